import { JsonStream } from '@ganglion/platform';
import { streamedIfMany } from './limit.ts';

it('writes a long list of events in pieces, and a short one at once', async () => {
  const events = Array.from({ length: 1001 }, (_, n) => ({ n, status: 'x'.repeat(1000) }));
  expect(streamedIfMany(events.slice(0, 500))).toHaveLength(500);
  const stream = streamedIfMany(events);
  const pieces = stream instanceof JsonStream ? await Array.fromAsync(stream.pieces()) : [];
  expect(JSON.parse(pieces.join(''))).toEqual(events);
  expect(Math.max(...pieces.map(({ length }) => length))).toBeLessThan(100_000);
});
