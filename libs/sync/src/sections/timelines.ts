import {
  byPosition,
  StateStore,
  UNBOUNDED,
  type StateQuery,
  type StateRange,
  type StateSelection,
  type StoredEvent,
} from '@ganglion/rooms';
import { allowsEvent, narrowed, pageSize } from '@ganglion/timeline';
import { Injectable } from '@nestjs/common';
import type { SyncWindow } from '../sync-window.ts';
import { ownMemberEvents } from './invites.ts';
import { RoomEventsSource } from './room-events-source.ts';
import type { RoomPlan } from './room-plan.ts';
import { keyOf, overturned } from './room-state.ts';

export interface Timeline {
  readonly plan: RoomPlan;
  readonly events: StoredEvent[];
  readonly limited: boolean;
  /** The position just before the first event. */
  readonly start: number;
  /** State events that were in force at `start` or at the end, and are new to the client. Oldest first. */
  readonly changes: StoredEvent[];
  /**
   * Where those are too many to hold, `changes` has only the entries that the timeline touches. This then reads all the
   * entries that were in force at the end.
   */
  readonly largeState?: () => AsyncIterable<StoredEvent[]>;
  /** The plan's `finalMemberEvent`, if it has one. */
  readonly finalEvents: StoredEvent[];
}

/** The limit for a room whose timeline needs more than a page of member events and other state. */
const SHORT_TIMELINE = 5;
const EVENTS_AT_ONCE = 1500;

/** How many rooms to try to read together. */
export const roomsAtOnce = (limit: number): number =>
  Math.max(Math.min(Math.floor(EVENTS_AT_ONCE / (limit + 1)), 250), 25);

function touchedEntries(
  { roomId, after, alsoAt, upTo, withoutMembers }: StateRange,
  events: StoredEvent[],
): StateQuery[] {
  const distinct = new Map(events.map((event) => [event.pdu.state_key === undefined ? '' : keyOf(event), event.pdu]));
  return [...distinct.values()].flatMap(({ type, state_key: stateKey }) => {
    if (stateKey === undefined || (withoutMembers && after === 0 && type === 'm.room.member')) return [];
    return [...new Set([alsoAt ?? upTo, upTo])].map((at) => ({ roomId, type, stateKey, at }));
  });
}

/**
 * The events after the first, which is one more than the limit. A state event from a fork may have come after that one
 * and yet be older. A client that is new to the room gets it as state, like the others of its age.
 */
function pastTheCut([cut, ...events]: StoredEvent[], { stateSince }: RoomPlan): StoredEvent[] {
  const first = events[0]?.pdu;
  const isOlder = first?.state_key !== undefined && first.depth < (cut?.pdu.depth ?? 0);
  return isOlder && stateSince === 0 ? events.slice(1) : events;
}

function withoutOverturned(timeline: Timeline): Timeline {
  const { events, changes } = timeline;
  const count = overturned(events, changes);
  const start = events[count - 1]?.position;
  if (start === undefined) return timeline;
  const passed = events.slice(0, count).filter(({ pdu }) => pdu.state_key !== undefined);
  return {
    ...timeline,
    events: events.slice(count),
    start,
    limited: true,
    changes: [...changes, ...passed].sort(byPosition),
  };
}

/** Reads the events that the plans call for, in a few queries. */
@Injectable()
export class Timelines {
  constructor(
    private readonly source: RoomEventsSource,
    private readonly state: StateStore,
  ) {}

  /**
   * With `atEnd`, only the state after each timeline is needed, and of a room's whole state only that selection. It takes
   * its `bytes` from `inChunks`.
   */
  async read(
    { session, filter, data, upTo }: SyncWindow,
    plans: readonly RoomPlan[],
    bytes: number,
    atEnd?: { readonly selection?: StateSelection },
  ): Promise<Timeline[]> {
    const criteria = { ...filter.room?.timeline, ignored: data.ignoredUsers };
    const limit = Math.min(pageSize(criteria.limit), bytes === UNBOUNDED ? SHORT_TIMELINE : Infinity);
    const found = await this.source.timelines(
      plans.flatMap((plan) => plan.timeline ?? []),
      limit + 1,
      criteria,
      bytes,
    );
    const timelines = plans.map((plan) => {
      const { events: newest = [], isCut = false } = found.get(plan.roomId) ?? {};
      const events = newest.length > limit ? pastTheCut(newest, plan) : newest;
      const start = events[0] ? events[0].position - 1 : (plan.timeline?.upTo ?? upTo);
      return { plan, events, start, limited: plan.hasGap || isCut || newest.length > limit };
    });

    const withoutMembers = filter.room?.state?.lazy_load_members;
    const stateRanges = timelines.flatMap(({ plan: { timeline, stateSince }, start }): StateRange[] =>
      timeline
        ? [
            {
              ...timeline,
              after: stateSince,
              alsoAt: Math.min(atEnd ? Infinity : start, timeline.upTo),
              withoutMembers,
            },
          ]
        : [],
    );
    const { byRoom, large } = await this.source.stateChanges(stateRanges, atEnd?.selection, bytes);
    const eventsOf = new Map(timelines.map(({ plan, events }) => [plan.roomId, events]));
    const touched = await this.state.entriesWithin(
      large.flatMap((range) => touchedEntries(range, eventsOf.get(range.roomId) ?? [])),
      bytes,
    );
    const touchedIn = Map.groupBy(touched.sort(byPosition), (event) => event.roomId);
    const places = plans.flatMap(({ roomId, finalMemberEvent: at }) => (at === undefined ? [] : { roomId, at }));
    const finalEvents = await this.state.entriesWithin(ownMemberEvents(session.userId, places), bytes);
    const finalEventsOf = Map.groupBy(finalEvents, (event) => event.roomId);
    return timelines.map((timeline) => {
      const { roomId, stateSince } = timeline.plan;
      const range = large.find((each) => each.roomId === roomId);
      return withoutOverturned({
        ...timeline,
        changes: byRoom.get(roomId) ?? touchedIn.get(roomId)?.filter(({ position }) => position > stateSince) ?? [],
        largeState: range && readerOf(this.state, range, atEnd?.selection),
        finalEvents: finalEventsOf.get(roomId) ?? [],
      });
    });
  }
}

/** It is made apart from the events, so that a stream that waits for its client does not keep them in memory. */
function readerOf(state: StateStore, range: StateRange, selection?: StateSelection): Timeline['largeState'] {
  return () => state.pages([{ ...range, alsoAt: undefined }], selection);
}

/** The pages of a timeline's `largeState` that are wanted, and then `held`, which was chosen from its `changes`. */
export async function* withLargeState(
  { largeState, changes }: Timeline,
  held: readonly StoredEvent[],
  isWanted: (event: StoredEvent) => boolean,
): AsyncIterable<readonly StoredEvent[]> {
  const decided = new Set([...changes, ...held].map(keyOf));
  if (largeState) yield* narrowed(largeState(), (event) => !decided.has(keyOf(event)) && isWanted(event));
  yield held;
}

export function shownEvents({ filter }: SyncWindow, { events, finalEvents }: Timeline): StoredEvent[] {
  return [...events, ...finalEvents.filter((event) => allowsEvent(filter.room?.timeline ?? {}, event))];
}

/** When the commit of the oldest of the rooms' events began. */
export function oldestWrite(rooms: readonly Pick<Timeline, 'events'>[], soFar = Infinity): number | undefined {
  const oldest = rooms.reduce((min, { events }) => Math.min(min, events[0]?.writtenAt ?? Infinity), soFar);
  return oldest === Infinity ? undefined : oldest;
}
