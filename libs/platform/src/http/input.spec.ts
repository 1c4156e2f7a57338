import { z } from 'zod';
import { boundedString, checked, jsonList, jsonMap } from './input.ts';

const name = boundedString(3).min(1);
const keys = Array.from({ length: 100 }, (_, n) => String(n));
const mapOf = (value: unknown, prefix = '') => Object.fromEntries(keys.map((key) => [prefix + key, value]));

it.each<[string, z.ZodType, unknown]>([
  ['items', jsonList(name), keys.map(() => '')],
  ['fields of items', jsonList(z.object({ name })), keys.map(() => ({ name: 'long' }))],
  ['names', jsonMap(name, z.int()), mapOf(1, 'long')],
  ['values', jsonMap(name, z.int().min(0)), mapOf(-1)],
])('makes one error for a hundred wrong %s', (_, schema, input) => {
  expect(checked(schema, input).error?.issues).toHaveLength(1);
});
