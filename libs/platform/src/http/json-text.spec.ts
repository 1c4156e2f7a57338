import { parseJson } from '@ganglion/protocol';
import * as fc from 'fast-check';
import { JsonText, stringifyResponse } from './json-text.ts';

it('writes what JSON.stringify does', async () => {
  const sameText = (value: unknown) => expect(stringifyResponse(value)).toBe(JSON.stringify(value));
  await fc.assert(fc.property(fc.jsonValue(), sameText), { seed: 1 });
  sameText({ absent: undefined, list: [undefined, 1], ['__proto__']: 1 });
});

it('writes text that is already JSON, and unusual numbers, as they stand', () => {
  expect(stringifyResponse({ a: [new JsonText('{"b": 1}')], c: parseJson('1.0') })).toBe('{"a":[{"b": 1}],"c":1.0}');
});
