import { JsonStream } from '@ganglion/platform';
import { streamedIfMany } from './limit.ts';

it('writes a long list of events a page at a time, and a short one at once', async () => {
  const events = Array.from({ length: 1001 }, (_, n) => ({ n }));
  expect(streamedIfMany(events.slice(0, 500))).toHaveLength(500);
  const stream = streamedIfMany(events);
  const pieces = stream instanceof JsonStream ? await Array.fromAsync(stream.pieces()) : [];
  expect([pieces.length, JSON.parse(pieces.join(''))]).toEqual([4, events]);
});
