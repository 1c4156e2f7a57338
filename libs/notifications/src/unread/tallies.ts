import type { RoomRange } from '@ganglion/rooms';
import { MAIN_THREAD, ReadMarks, UNTHREADED } from '@ganglion/timeline';
import { Injectable } from '@nestjs/common';
import { RoomOutlines } from '../outlines/room-outlines.ts';
import { Tally } from './tally.ts';

/** Finds the events that lie past a user's receipts, and past their own last message. */
@Injectable()
export class Tallies {
  constructor(
    private readonly marks: ReadMarks,
    private readonly outlines: RoomOutlines,
  ) {}

  /** For the sequences that have any such event in their room's range. */
  async of(userId: string, ranges: readonly RoomRange[]): Promise<Tally[]> {
    const marks = await this.marks.of(userId);
    const unread = ranges.flatMap(({ roomId, after, upTo }) => [
      { roomId, upTo, isThreaded: false, after: Math.max(after, marks.inThread(roomId, MAIN_THREAD)) },
      { roomId, upTo, isThreaded: true, after: Math.max(after, marks.inThread(roomId, UNTHREADED)) },
    ]);
    const tallies: Tally[] = [];
    for (const [range, stretch] of await this.outlines.within(unread.filter(({ after, upTo }) => after < upTo))) {
      const tally = new Tally(range, stretch, userId, (threadId) => marks.inThread(range.roomId, threadId));
      if (!tally.isEmpty) tallies.push(tally);
    }
    return tallies;
  }
}
