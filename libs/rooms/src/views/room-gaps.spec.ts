import { BLOCK_SIZE } from '../storage/range.ts';
import { Gaps } from './room-gaps.ts';

const gaps = new Gaps(
  [
    { nid: 3, position: 10, depth: 50 },
    { nid: 7, position: 20, depth: 90 },
  ],
  [],
  [],
);
/** The position of the event so many before the newest of a gap. */
const inGap = (nid: number, back: number) => -nid * BLOCK_SIZE - back;

it("stands for a backfilled event by its gap's position, from one end of the block to the other", () => {
  expect([inGap(3, 0), inGap(3, BLOCK_SIZE - 1), inGap(7, 0), 15].map((position) => gaps.inLog(position))).toEqual([
    10, 10, 20, 15,
  ]);
});

it("puts each gap's events just before it, though a later gap has the lower numbers", () => {
  const timeline = [9, inGap(3, 5), inGap(3, 0), 10, 11, inGap(7, 1), inGap(7, 0), 20, 21];
  expect(timeline.toSorted((a, b) => a - b).sort(gaps.compare)).toEqual(timeline);
});
