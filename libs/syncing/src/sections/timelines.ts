import { JsonText } from '@ganglion/platform';
import { EventStore, type StateRange, type StoredEvent } from '@ganglion/rooms';
import {
  AccessControl,
  allowsEvent,
  allowsRoom,
  DEFAULT_PAGE_SIZE,
  EventFormatter,
  formatToken,
  MAX_PAGE_SIZE,
} from '@ganglion/timeline';
import { Injectable } from '@nestjs/common';
import { RecentEvents } from '../recent-events.ts';
import type { SyncWindow } from '../sync-window.ts';
import { RoomEventsSource } from './room-events-source.ts';
import { planRoom, sectionOf, type RoomPlan } from './room-plan.ts';
import { stateBefore } from './room-state.ts';

interface RoomResponse {
  timeline: { events: JsonText[]; limited: boolean; prev_batch: string };
  state?: { events: JsonText[] };
  state_after?: { events: JsonText[] };
}

export type TimelineRooms = Partial<Record<RoomPlan['section'], Record<string, RoomResponse>>>;

interface Timeline {
  readonly plan: RoomPlan;
  readonly events: StoredEvent[];
  readonly limited: boolean;
  /** The position just before the first event. */
  readonly start: number;
}

function stateRangeOf({ plan, start }: Timeline): StateRange[] {
  if (plan.timeline === undefined) return [];
  const { roomId, upTo } = plan.timeline;
  return [{ roomId, after: plan.stateSince, upTo, alsoAt: Math.min(start, upTo) }];
}

/** `rooms.join` and `rooms.leave`. */
@Injectable()
export class TimelinesSection {
  constructor(
    private readonly recent: RecentEvents,
    private readonly source: RoomEventsSource,
    private readonly events: EventStore,
    private readonly accessControl: AccessControl,
  ) {}

  async build(window: SyncWindow): Promise<TimelineRooms> {
    const plans = await this.plan(window);
    if (plans.length === 0) return {};
    const timelines = await this.read(window, plans);
    const changes = await this.source.stateChanges(timelines.flatMap(stateRangeOf));
    const finalEvents = await this.events.at(plans.flatMap((plan) => plan.finalMemberEvent ?? []));
    const finalEventOf = Map.groupBy(finalEvents, (event) => event.roomId);

    const rooms: TimelineRooms = {};
    for (const timeline of timelines) {
      const { roomId, section } = timeline.plan;
      const response = this.present(window, timeline, changes.get(roomId) ?? [], finalEventOf.get(roomId) ?? []);
      if (response) (rooms[section] ??= {})[roomId] = response;
    }
    return rooms;
  }

  private async plan(window: SyncWindow): Promise<RoomPlan[]> {
    const candidates = [];
    for (const [roomId, history] of window.rooms) {
      const section = sectionOf(window, history, this.recent.isQuietAfter(roomId, window.since));
      if (section && allowsRoom(window.filter.room ?? {}, roomId)) candidates.push({ roomId, section, history });
    }
    if (candidates.length === 0) return [];
    const roomIds = candidates.map(({ roomId }) => roomId);
    const accessTo = await this.accessControl.toRooms(window.rooms, roomIds, window.upTo);
    return candidates.map(({ roomId, section, history }) =>
      planRoom(window, roomId, section, history, accessTo(roomId)),
    );
  }

  private async read(window: SyncWindow, plans: RoomPlan[]): Promise<Timeline[]> {
    const filter = window.filter.room?.timeline ?? {};
    const limit = Math.min(filter.limit ?? DEFAULT_PAGE_SIZE, MAX_PAGE_SIZE);
    const ranges = plans.flatMap((plan) => plan.timeline ?? []);
    const found = await this.source.timelines(ranges, limit + 1, filter);
    return plans.map((plan) => {
      const newest = found.get(plan.roomId) ?? [];
      const events = newest.length > limit ? newest.slice(1) : newest;
      const start = events[0] ? events[0].position - 1 : (plan.timeline?.upTo ?? window.upTo);
      return { plan, events, start, limited: plan.hasGap || newest.length > limit };
    });
  }

  private present(
    { session, filter, useStateAfter }: SyncWindow,
    { plan, events: shown, limited, start }: Timeline,
    changes: StoredEvent[],
    finalEvents: StoredEvent[],
  ): RoomResponse | undefined {
    const events = [...shown, ...finalEvents.filter((event) => allowsEvent(filter.room?.timeline ?? {}, event))];
    const unfiltered = useStateAfter ? stateBefore([], [...changes, ...finalEvents]) : stateBefore(shown, changes);
    const state = unfiltered.filter((event) => allowsEvent(filter.room?.state ?? {}, event));
    if (events.length === 0 && state.length === 0 && !limited && !plan.isNews) return undefined;

    const format =
      filter.event_format === 'federation'
        ? (event: StoredEvent) => new JsonText(event.json)
        : new EventFormatter(session, plan.access, { withRoomId: false }).format;
    return {
      timeline: { events: events.map(format), limited, prev_batch: formatToken({ position: start }) },
      [useStateAfter ? 'state_after' : 'state']: { events: state.map(format) },
    };
  }
}
