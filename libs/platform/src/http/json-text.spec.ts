import { Readable } from 'node:stream';
import { text } from 'node:stream/consumers';
import { parseJson } from '@ganglion/protocol';
import * as fc from 'fast-check';
import { answerOf, type LongAnswer } from './json-answer.ts';
import { JsonStream, JsonText, stringifyResponse } from './json-text.ts';

it('writes what JSON.stringify does', async () => {
  const sameText = (value: unknown) => expect(stringifyResponse(value)).toBe(JSON.stringify(value));
  await fc.assert(fc.property(fc.jsonValue(), sameText), { seed: 1 });
  sameText({ absent: undefined, list: [undefined, 1], ['__proto__']: 1 });
});

it('writes text that is already JSON, and unusual numbers, as they stand', () => {
  expect(stringifyResponse({ a: [new JsonText('{"b": 1}')], c: parseJson('1.0') })).toBe('{"a":[{"b": 1}],"c":1.0}');
});

it('sends streams, and long answers, piece by piece', async () => {
  const pages = (...all: unknown[][]) => JsonStream.ofPages(() => Readable.from(all));
  const long = Array(40).fill('x'.repeat(40_000));
  const read = async (value: unknown) => JSON.parse(await text((answerOf(value) as LongAnswer).open(undefined, fail)));
  const fail = (error: unknown) => expect(error).toBeUndefined();
  expect(await read({ a: pages([1], [], [new JsonText('2'), 3]), b: [pages()] })).toEqual({ a: [1, 2, 3], b: [[]] });
  expect(await read({ long: long.map((each) => new JsonText(`"${each}"`)) })).toEqual({ long });
});
