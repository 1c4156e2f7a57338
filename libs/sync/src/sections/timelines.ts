import { byPosition, StateStore, type StateRange, type StoredEvent } from '@ganglion/rooms';
import { allowsEvent, pageSize } from '@ganglion/timeline';
import { Injectable } from '@nestjs/common';
import type { SyncWindow } from '../sync-window.ts';
import { RoomEventsSource } from './room-events-source.ts';
import type { RoomPlan } from './room-plan.ts';
import { overturned } from './room-state.ts';

export interface Timeline {
  readonly plan: RoomPlan;
  readonly events: StoredEvent[];
  readonly limited: boolean;
  /** The position just before the first event. */
  readonly start: number;
  /** State events that were in force at `start` or at the end, and are new to the client. Oldest first. */
  readonly changes: StoredEvent[];
  /** The plan's `finalMemberEvent`, if it has one. */
  readonly finalEvents: StoredEvent[];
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

/** Reads the events that the plans call for, in three queries at most. */
@Injectable()
export class Timelines {
  constructor(
    private readonly source: RoomEventsSource,
    private readonly state: StateStore,
  ) {}

  /** With `atEnd`, only the state after each timeline is needed, and of a room's whole state only those types. */
  async read(
    { session, filter, data, upTo }: SyncWindow,
    plans: readonly RoomPlan[],
    atEnd?: { readonly types?: readonly string[] },
  ): Promise<Timeline[]> {
    const criteria = { ...filter.room?.timeline, ignored: data.ignoredUsers };
    const limit = pageSize(criteria.limit);
    const found = await this.source.timelines(
      plans.flatMap((plan) => plan.timeline ?? []),
      limit + 1,
      criteria,
    );
    const timelines = plans.map((plan) => {
      const newest = found.get(plan.roomId) ?? [];
      const events = newest.length > limit ? pastTheCut(newest, plan) : newest;
      const start = events[0] ? events[0].position - 1 : (plan.timeline?.upTo ?? upTo);
      return { plan, events, start, limited: plan.hasGap || newest.length > limit };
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
    const changes = await this.source.stateChanges(stateRanges, atEnd?.types);
    const finalEvents = await this.state.memberEvents(
      session.userId,
      plans.flatMap(({ roomId, finalMemberEvent: at }) => (at === undefined ? [] : { roomId, at })),
    );
    const finalEventsOf = Map.groupBy(finalEvents, (event) => event.roomId);
    return timelines.map((timeline) =>
      withoutOverturned({
        ...timeline,
        changes: changes.get(timeline.plan.roomId) ?? [],
        finalEvents: finalEventsOf.get(timeline.plan.roomId) ?? [],
      }),
    );
  }
}

export function shownEvents({ filter }: SyncWindow, { events, finalEvents }: Timeline): StoredEvent[] {
  return [...events, ...finalEvents.filter((event) => allowsEvent(filter.room?.timeline ?? {}, event))];
}

/** When the commit of the oldest of the rooms' events began. */
export function oldestWrite(rooms: readonly Pick<Timeline, 'events'>[]): number | undefined {
  const oldest = rooms.reduce((min, { events }) => Math.min(min, events[0]?.writtenAt ?? Infinity), Infinity);
  return oldest === Infinity ? undefined : oldest;
}
