import { byPosition, CurrentState, type StateQuery, type StoredEvent } from '@ganglion/rooms';
import { Injectable } from '@nestjs/common';
import type { SyncWindow } from '../sync-window.ts';
import type { Summary } from './summaries.ts';
import type { Timeline } from './timelines.ts';

const MEMBER = 'm.room.member';

/** The users whom a client needs in order to show these events. */
export function membersOfTimeline(events: readonly StoredEvent[]): string[] {
  const targets = events.flatMap(({ pdu }) => (pdu.type === MEMBER ? (pdu.state_key ?? []) : []));
  return [...events.map(({ pdu }) => pdu.sender), ...targets];
}

function queriesFor(
  { session }: SyncWindow,
  { plan, events, start }: Timeline,
  heroes: readonly string[],
): StateQuery[] {
  if (plan.timeline === undefined) return [];
  const { roomId, upTo } = plan.timeline;
  const userIds = new Set([...membersOfTimeline(events), ...heroes]);
  if (plan.stateSince === 0) userIds.add(session.userId);
  const positions = [...new Set([Math.min(start, upTo), upTo])];
  return [...userIds].flatMap((stateKey) => positions.map((at) => ({ roomId, type: MEMBER, stateKey, at })));
}

/** No replica knows what a client was sent before, so the members that a timeline needs are sent each time. */
@Injectable()
export class LazyMembers {
  constructor(private readonly state: CurrentState) {}

  /** The timelines, with those member events among their changes of state. */
  async addTo(
    window: SyncWindow,
    timelines: Timeline[],
    summaries: ReadonlyMap<string, Summary>,
    bytes: number,
  ): Promise<Timeline[]> {
    if (!window.filter.room?.state?.lazy_load_members) return timelines;
    const queries = timelines.flatMap((each) =>
      queriesFor(window, each, summaries.get(each.plan.roomId)?.['m.heroes'] ?? []),
    );
    const byRoom = Map.groupBy(await this.state.entriesWithin(queries, bytes), ({ roomId }) => roomId);
    return timelines.map((timeline) => ({
      ...timeline,
      changes: [...timeline.changes, ...(byRoom.get(timeline.plan.roomId) ?? [])].sort(byPosition),
    }));
  }
}
