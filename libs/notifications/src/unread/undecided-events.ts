import { mapEvents, MemberCounts, type RoomRange, type StoredEvent } from '@ganglion/rooms';
import { Injectable } from '@nestjs/common';
import { EventBatches } from '../outlines/event-batches.ts';
import type { Outline } from '../outlines/outline.ts';
import { levelOf, QUIET, type Level } from '../rules/level.ts';
import type { EvaluateOutlines } from '../rules/outline-evaluator.ts';
import { certainLevel } from '../rules/outline-rules.ts';
import { PushRuleEvaluator } from '../rules/push-rule-evaluator.ts';
import { Checkpoints } from './checkpoints.ts';
import type { KnownLevels, Tally } from './tally.ts';

/** All of a range's events, if they can be had without a query and none of them has been redacted since. */
export type RecentEventsOf = (range: RoomRange) => StoredEvent[] | undefined;

export interface Undecided {
  readonly tally: Tally;
  readonly known: KnownLevels;
  /** The newest first. */
  outlines: Outline[];
}

/** Fewer whole events than this cost less to read again than a checkpoint does to write. */
const CHECKPOINT_EVERY = 25;
/** A room with more changes of membership than this between its unread events has those read whole. */
const MAX_MEMBER_CHANGES = 2000;

const stillOpen = (all: readonly Undecided[]): Undecided[] => all.filter(({ outlines }) => outlines.length > 0);

/** Finds the levels that outlines alone leave open: by the count of members, from a checkpoint, or from the event. */
@Injectable()
export class UndecidedEvents {
  constructor(
    private readonly counts: MemberCounts,
    private readonly checkpoints: Checkpoints,
    private readonly batches: EventBatches,
    private readonly evaluator: PushRuleEvaluator,
  ) {}

  async decide(userId: string, all: Undecided[], evaluate: EvaluateOutlines, recent: RecentEventsOf): Promise<void> {
    await this.byMemberCounts(all, evaluate);
    await this.byCheckpoints(userId, stillOpen(all));
    await this.byEvents(userId, stillOpen(all), recent);
    for (const { tally, known } of all.filter((each) => each.known.unsaved >= CHECKPOINT_EVERY)) {
      known.unsaved = 0;
      const levels = tally.levelsFromEvents(known);
      await this.checkpoints.save(userId, { ...tally.sequence, basis: known.basis, levels });
    }
  }

  /** Each change of membership between the first event and the last has moved the count by one at most. */
  private async byMemberCounts(all: readonly Undecided[], evaluate: EvaluateOutlines): Promise<void> {
    const spans = all.map((each) => {
      const placeOf = (index: number): { roomId: string; position: number } => ({
        roomId: each.tally.sequence.roomId,
        position: each.outlines.at(index)?.position ?? 0,
      });
      return { each, first: placeOf(-1), last: placeOf(0) };
    });
    const countsAt = await this.counts.at(spans.flatMap(({ first, last }) => [first, last]));
    for (const { each, first, last } of spans) {
      const { joined, changes } = countsAt(last);
      const spread = changes - countsAt(first).changes;
      if (spread > MAX_MEMBER_CHANGES) continue;
      const possibleCounts = Array.from({ length: 2 * spread + 1 }, (_, index) => joined - spread + index);
      const possibleFor = evaluate.in(last.roomId, possibleCounts);
      each.outlines = each.tally.decide(each.known, (outline) => certainLevel(possibleFor(outline)));
    }
  }

  private async byCheckpoints(userId: string, all: readonly Undecided[]): Promise<void> {
    const many = all.filter(({ outlines }) => outlines.length >= CHECKPOINT_EVERY);
    if (many.length === 0) return;
    const roomIds = many.map(({ tally }) => tally.sequence.roomId);
    const byRoom = Map.groupBy(await this.checkpoints.of(userId, roomIds), ({ roomId }) => roomId);
    for (const each of many) {
      const { tally, known } = each;
      const saved = byRoom
        .get(tally.sequence.roomId)
        ?.find(({ isThreaded }) => isThreaded === tally.sequence.isThreaded);
      if (saved?.basis !== known.basis) continue;
      each.outlines = tally.decide(known, ({ position }) => saved.levels.get(position), true);
    }
  }

  private async byEvents(userId: string, all: readonly Undecided[], recent: RecentEventsOf): Promise<void> {
    const levels = new Map<number, Level>();
    const evaluate = async (events: readonly StoredEvent[]): Promise<void> => {
      if (events.length === 0) return;
      const verdictOn = await this.evaluator.ofEvents(userId, events);
      await mapEvents(events, (event) => levels.set(event.position, levelOf(verdictOn(event))));
    };
    const inMemory = all.flatMap(({ tally: { sequence }, outlines }) => {
      const wanted = new Set(outlines.map(({ position }) => position));
      const range = { ...sequence, after: Math.min(...wanted) - 1, upTo: Math.max(...wanted) };
      return recent(range)?.filter(({ position }) => wanted.has(position)) ?? [];
    });
    await evaluate(inMemory);
    const others = all.flatMap(({ outlines }) =>
      outlines.flatMap(({ position }) => (levels.has(position) ? [] : position)),
    );
    for await (const events of this.batches.at(others)) await evaluate(events);
    for (const { tally, known, outlines } of all) {
      // An event that is not found has just been purged.
      tally.decide(known, ({ position }) => levels.get(position) ?? QUIET, true);
      known.unsaved += outlines.length;
    }
  }
}
