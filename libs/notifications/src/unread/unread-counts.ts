import { Cache, Metrics } from '@ganglion/platform';
import type { RoomRange } from '@ganglion/rooms';
import { Injectable } from '@nestjs/common';
import type { Outline } from '../outlines/outline.ts';
import { OutlineEvaluator } from '../rules/outline-evaluator.ts';
import { certainLevel, type PossibleLevels } from '../rules/outline-rules.ts';
import { Tallies } from './tallies.ts';
import type { Counts, KnownLevels } from './tally.ts';
import { UndecidedEvents, type RecentEventsOf } from './undecided-events.ts';

/** What an entry costs beside its levels. */
const ENTRY_BYTES = 450;

/**
 * Works out unread counts when they are asked for, so that a message to a large room writes nothing per member. It
 * applies the user's rules to the outlines of the unread events, and reads only those events whole that this leaves
 * undecided. The levels are kept from one sync to the next, which then evaluates only the new events.
 */
@Injectable()
export class UnreadCounts {
  private readonly levels: Cache<KnownLevels>;

  constructor(
    private readonly tallies: Tallies,
    private readonly evaluator: OutlineEvaluator,
    private readonly undecided: UndecidedEvents,
    metrics: Metrics,
  ) {
    this.levels = new Cache(metrics, 'unread_counts', {
      sizeCalculation: ({ levels }) => ENTRY_BYTES + levels.length,
    });
  }

  /** By room and then by thread. Each range begins at the user's join. */
  async of(
    userId: string,
    ranges: readonly RoomRange[],
    recent: RecentEventsOf,
  ): Promise<Map<string, Map<string, Counts>>> {
    const counts = new Map(ranges.map(({ roomId }) => [roomId, new Map<string, Counts>()]));
    const tallies = ranges.length > 0 ? await this.tallies.of(userId, ranges) : [];
    if (tallies.length === 0) return counts;
    const evaluate = await this.evaluator.of(userId, [...new Set(tallies.map(({ sequence }) => sequence.roomId))]);
    const all = tallies.map((tally) => {
      const { roomId, isThreaded } = tally.sequence;
      const key = `${Number(isThreaded)} ${userId} ${roomId}`;
      const known = tally.levelsFrom(this.levels.get(key), evaluate.basisIn(roomId));
      let possibleFor: ((outline: Outline) => PossibleLevels) | undefined;
      const outlines = tally.decide(known, (outline) => certainLevel((possibleFor ??= evaluate.in(roomId))(outline)));
      return { key, tally, known, outlines };
    });
    const open = all.filter(({ outlines }) => outlines.length > 0);
    if (open.length > 0) await this.undecided.decide(userId, open, evaluate, recent);
    for (const { key, tally, known } of all) {
      this.levels.set(key, known);
      tally.addTo(counts.get(tally.sequence.roomId) ?? new Map<string, Counts>(), known);
    }
    return counts;
  }
}
