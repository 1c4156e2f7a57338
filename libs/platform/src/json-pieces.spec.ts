import { canonicalJson, HELD_BYTES, JsonError, parseJson } from '@ganglion/protocol';
import { canonicalInPieces, eventIn, JsonTooLargeError, parseInPieces } from './json-pieces.ts';
import { MEMORY } from './limits/memory-limit.ts';
import { holdingBriefly, holdMemory, withMemory, workMemoryBytes } from './limits/work-memory.ts';

const items = Array.from({ length: 3000 }, (_, n) => `{"z":1.0, "a,]\\"\\\\":[${n},-0],"\\u00e9":"\\ud83d\\ude00"}`);
const list = `[ ${items.join(' ,\n')} ]`;
const members = items.map((item, n) => `"${n}":${item}`).join();

test.each([
  ['an object', ` {"b":1,"__proto__" : ${list},"a:":{${members},"7":${list}},"s":"${'x'.repeat(200_000)}","b":2} `],
  ['an array', `[1,${list},${list},2,[${' '.repeat(200_000)}]]`],
])('%s is the same in pieces as whole', async (_, text) => {
  const expected = canonicalJson(parseJson(text), { lenientNumbers: true });
  expect((await canonicalInPieces(Buffer.from(text))).toString()).toBe(expected);
  expect(JSON.stringify(await parseInPieces(Buffer.from(text)))).toBe(JSON.stringify(parseJson(text)));
});

test.each([
  '[L,]',
  '[,L]',
  '[L,,1]',
  '[L L]',
  '[L}',
  '{"a" L}',
  '{1:L}',
  '{"a":L,}',
  '{"a":L',
  '[L]]',
  '[L,"]',
  '{"a":1:L}',
])('%s is refused, where L is long', async (shape) => {
  const bytes = Buffer.from(shape.replaceAll('L', list));
  await expect(parseInPieces(bytes)).rejects.toThrow(JsonError);
  await expect(canonicalInPieces(bytes)).rejects.toThrow(JsonError);
});

test('dense events stay text, and are otherwise refused by their weight', async () => {
  const event = `{"list":[${Array(20_000).fill('{}').join()}]}`;
  const bytes = Buffer.from(`{"pdus":[${event},${event},${event}]}`);
  const maxWeight = 1_000_000;
  await expect(parseInPieces(bytes, { maxWeight })).rejects.toThrow(JsonTooLargeError);
  const { pdus } = (await parseInPieces(bytes, { maxWeight, itemOf: eventIn })) as { pdus: object[] };
  expect(pdus.map((pdu) => HELD_BYTES in pdu)).toEqual([true, true, true]);
});

test('work that asks for too much memory fails alone, and gives back what it held', async () => {
  const greedy = withMemory('one', async () => {
    await holdingBriefly(() => Promise.resolve(holdMemory(1000)));
    expect(workMemoryBytes()).toBe(0);
    try {
      for (let held = 0; held < MEMORY.limit; held += 100_000) holdMemory(100_000);
    } finally {
      await withMemory('other', () => Promise.resolve(holdMemory(1_000_000)));
      expect(workMemoryBytes()).toBeGreaterThan(0);
    }
  });
  await expect(greedy).rejects.toMatchObject({ status: 429, limit: 'work_memory' });
  expect(workMemoryBytes()).toBe(0);
});
