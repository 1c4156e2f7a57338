import { jest } from '@jest/globals';
import * as fc from 'fast-check';
import { parseStoredPdu } from '../events/pdu.ts';
import { jsonTextOf, lazyObject } from './lazy.ts';
import { jsonWeight, weightsOf } from './scan.ts';
import type { JsonObject } from './value.ts';
import { HELD_BYTES } from './weight.ts';

const name = fc.oneof(
  fc.constantFrom('a', '__proto__', 'constructor', ''),
  fc.string({ unit: fc.constantFrom('"', '\\', ':', ',', '{', '}', '[', 'é') }),
);
const value = fc.oneof(name, fc.integer(), fc.array(fc.dictionary(name, name)), fc.constant(Array(300).fill({})));
const objectText = fc.array(fc.tuple(name, value, fc.constantFrom('', ' ')), { maxLength: 30 }).map((members) => {
  const texts = members.map(([key, item, gap]) => [JSON.stringify(key), ':', JSON.stringify(item), ''].join(gap));
  return `{${texts.join().replaceAll('é', '\\u00e9')}}`;
});

afterEach(() => jest.restoreAllMocks());

it('reads every member of a lazy object as parsing would', async () => {
  await fc.assert(
    fc.property(objectText, fc.array(name), (text, others) => {
      const [whole, lazy] = [JSON.parse(text), lazyObject<JsonObject>(text, {})];
      for (const key of [...others, ...Object.keys(whole)]) {
        const read = (object: JsonObject) => [key in object, Object.hasOwn(object, key), JSON.stringify(object[key])];
        expect(read(lazy)).toEqual(read(whole));
      }
      expect([JSON.stringify(lazy), jsonTextOf(lazy)]).toEqual([JSON.stringify(whole), text]);
    }),
  );
});

it('weighs a text in pieces as it does whole, wherever they are cut', async () => {
  await fc.assert(
    fc.property(objectText, fc.integer({ min: 1, max: 40 }), (text, pieceBytes) => {
      const weights = [...weightsOf(Buffer.from(text), pieceBytes)];
      expect(weights.reduce((sum, weight) => sum + weight)).toBe(jsonWeight(text));
    }),
  );
});

it("reads and writes a dense event's content without parsing its bulk", () => {
  const content = { body: 'hi', list: Array(20_000).fill({}), 'm.relates_to': { event_id: '$a' } };
  const parse = jest.spyOn(JSON, 'parse');
  const pdu = parseStoredPdu(JSON.stringify({ content, depth: 3, type: 't' }));
  expect([pdu.depth, pdu.content['body'], pdu.content['m.relates_to'], 'url' in pdu.content]).toEqual([
    3,
    'hi',
    { event_id: '$a' },
    false,
  ]);
  expect(jsonTextOf(pdu.content)).toBe(JSON.stringify(content));
  expect(Math.max(...parse.mock.calls.map(([text]) => text.length))).toBeLessThan(100);
});

it('keeps an event as text if its bulk is outside its content', () => {
  const json = JSON.stringify({ content: { body: 'hi' }, depth: 3, list: Array(20_000).fill({}), type: 't' });
  const pdu = parseStoredPdu(json);
  expect([HELD_BYTES in pdu, pdu.content['body'], JSON.stringify(pdu)]).toEqual([true, 'hi', json]);
});
