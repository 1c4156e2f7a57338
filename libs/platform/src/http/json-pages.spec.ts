import { streamedIfLong } from './json-pages.ts';
import { JsonStream } from './json-text.ts';

it('writes a long list of events in pieces, and a short one at once', async () => {
  const events = Array.from({ length: 1001 }, (_, n) => ({ n, status: 'x'.repeat(1000) }));
  expect(streamedIfLong(events.slice(0, 500), 500)).toHaveLength(500);
  const stream = streamedIfLong(events, 500);
  const pieces = stream instanceof JsonStream ? await Array.fromAsync(stream.pieces()) : [];
  expect(JSON.parse(pieces.join(''))).toEqual(events);
  expect(Math.max(...pieces.map(({ length }) => length))).toBeLessThan(100_000);
});
