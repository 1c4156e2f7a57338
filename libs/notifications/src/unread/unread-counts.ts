import { Cache, Metrics } from '@ganglion/platform';
import { EventFeed, type RoomRange, type StoredEvent } from '@ganglion/rooms';
import { ReadMarks } from '@ganglion/timeline';
import { AccountData, IGNORED_USERS } from '@ganglion/users';
import { Injectable } from '@nestjs/common';
import { PushRuleEvaluator } from '../rules/push-rule-evaluator.ts';
import { PUSH_RULES } from '../rules/ruleset.ts';
import { Tally, type Counts } from './tally.ts';
import { UnreadEvents } from './unread-events.ts';

/** All of a range's events, if they can be had without a query and none of the room's has been redacted since. */
export type RecentEventsOf = (range: RoomRange) => StoredEvent[] | undefined;

const MAX_UNREAD_EVENTS = 1_000_000;
/** What a tally costs beside its events, counted in events. */
const TALLY_SIZE = 10;

/**
 * Works out unread counts when they are asked for, so that a message to a large room writes nothing per member.
 * A tally is kept from one sync to the next, which then evaluates only the new events.
 */
@Injectable()
export class UnreadCounts {
  private readonly tallies: Cache<Tally>;

  constructor(
    private readonly evaluator: PushRuleEvaluator,
    private readonly marks: ReadMarks,
    private readonly unread: UnreadEvents,
    private readonly accountData: AccountData,
    feed: EventFeed,
    metrics: Metrics,
  ) {
    this.tallies = new Cache(metrics, 'unread_counts', { maxSize: MAX_UNREAD_EVENTS });
    feed.subscribe({ apply: () => undefined, reset: () => this.tallies.clear() });
  }

  /** By room and then by thread. Each range begins at the user's join. */
  async of(
    userId: string,
    ranges: readonly RoomRange[],
    recent: RecentEventsOf,
  ): Promise<Map<string, Map<string, Counts>>> {
    const data = await this.accountData.of(userId);
    const version = Math.max(data.get(PUSH_RULES)?.position ?? 0, data.get(IGNORED_USERS)?.position ?? 0);
    const keyOf = ({ roomId, after }: RoomRange): string => `${version} ${after} ${userId} ${roomId}`;
    const [marks, evaluate] = await Promise.all([
      this.marks.of(userId),
      this.evaluator.of(
        userId,
        ranges.map((r) => r.roomId),
      ),
    ]);

    const counts = new Map<string, Map<string, Counts>>();
    const finish = (range: RoomRange, tally: Tally, events: readonly StoredEvent[]): void => {
      for (const event of events) tally.add(event, userId, evaluate(event));
      tally.upTo = range.upTo;
      counts.set(
        range.roomId,
        tally.count((threadId) => marks.inThread(range.roomId, threadId)),
      );
      // The cache measures a value only when it is new to it.
      this.tallies.delete(keyOf(range));
      this.tallies.set(keyOf(range), tally, { size: tally.size + TALLY_SIZE });
    };
    const unknown: RoomRange[] = [];
    for (const range of ranges) {
      const tally = this.tallies.get(keyOf(range));
      const events = tally && tally.upTo <= range.upTo ? recent({ ...range, after: tally.upTo }) : undefined;
      if (tally && events) finish(range, tally, events);
      else unknown.push(range);
    }
    const byRoom = Map.groupBy(await this.unread.within(userId, marks, unknown), ({ roomId }) => roomId);
    for (const range of unknown) finish(range, new Tally(range.after), byRoom.get(range.roomId) ?? []);
    return counts;
  }
}
