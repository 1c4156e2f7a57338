import { eventWith } from '../testing/events.ts';
import { decodeBlock, encodeBlock, splitIntoBlocks } from './block.ts';
import { outlineOf } from './outline.ts';

it('reads a block as it was first stored', () => {
  const outlines = [
    eventWith({ content: { msgtype: 'm.text', body: 'Hi Zoë', 'm.mentions': { user_ids: ['@a:b', {}] } } }, 7, '$root'),
    eventWith({ type: 'm.room.topic', state_key: '', content: { topic: 'Secret' } }, 9),
  ].map(outlineOf);
  const stored = JSON.stringify([
    [
      null,
      '@other:one',
      '{"content":{"msgtype":"m.text","body":{},"m.mentions":{"user_ids":["@a:b"]}},"type":"m.room.message"}',
      '$root',
      '{"content":{"topic":{}},"type":"m.room.topic","state_key":""}',
    ],
    [
      [7, 1, 2, 3, 0, "D1VZ4-@'z"],
      [2, 1, 4, 0, 1, 0],
    ],
    'x.l2J<qx2Tlv+SVU8}Et*s9t:yF',
  ]);
  expect(encodeBlock(outlines)).toBe(stored);
  expect(decodeBlock(stored)).toEqual(outlines);
});

it('keeps any text on one line that PostgreSQL can store', () => {
  const outlines = [outlineOf(eventWith({ type: 'a\n\0', content: JSON.parse('{"__proto__":1,"body":"\\u0000"}') }))];
  expect(encodeBlock(outlines)).toMatch(/^[ -~]+$/);
  expect(decodeBlock(encodeBlock(outlines))).toEqual(outlines);
  expect(outlines[0]!.fields).toContain('__proto__');
});

it('splits outlines into blocks that fit a page', () => {
  const outlines = Array.from({ length: 1000 }, (_, n) =>
    outlineOf(eventWith({ content: { body: `Item ${n}` } }, n + 1)),
  );
  const blocks = splitIntoBlocks(outlines);
  expect(blocks.flat()).toEqual(outlines);
  expect(blocks.length).toBeLessThan(10);
  expect(Math.max(...blocks.map((block) => encodeBlock(block).length))).toBeLessThan(8000);
});
