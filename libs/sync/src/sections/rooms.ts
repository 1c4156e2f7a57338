import { UnreadCounts } from '@ganglion/notifications';
import type { JsonText } from '@ganglion/platform';
import type { JsonObject } from '@ganglion/protocol';
import type { StoredEvent } from '@ganglion/rooms';
import {
  AccessControl,
  allowsEvent,
  allowsRoom,
  fieldPicker,
  formatToken,
  Presenter,
  RecentEvents,
  type Format,
  type Viewer,
} from '@ganglion/timeline';
import { Injectable } from '@nestjs/common';
import type { StateField, SyncWindow } from '../sync-window.ts';
import { LazyMembers } from './lazy-members.ts';
import { planRoom, sectionOf, type RoomPlan } from './room-plan.ts';
import { stateBefore } from './room-state.ts';
import { Summaries, type Summary } from './summaries.ts';
import { oldestWrite, shownEvents, Timelines, type Timeline } from './timelines.ts';
import { unreadFields, type UnreadFields } from './unread.ts';

interface RoomResponse extends Partial<UnreadFields>, Partial<Record<StateField, { events: JsonText[] }>> {
  timeline: { events: JsonText[]; limited: boolean; prev_batch: string };
  summary?: Summary;
  ephemeral?: { events: JsonObject[] };
  account_data: { events: JsonText[] };
}

export type TimelineRooms = Partial<Record<RoomPlan['section'], Record<string, RoomResponse>>>;

/** What other sections have found for each room. */
export interface RoomExtras {
  readonly accountData: ReadonlyMap<string, JsonText[]>;
  readonly ephemeral: ReadonlyMap<string, JsonObject[]>;
}

interface Room {
  readonly timeline: Timeline;
  readonly events: StoredEvent[];
  readonly state: StoredEvent[];
}

function roomOf(window: SyncWindow, timeline: Timeline): Room {
  const { events, changes, finalEvents } = timeline;
  const state =
    window.stateField === 'state' ? stateBefore(events, changes) : stateBefore([], [...changes, ...finalEvents]);
  const criteria = window.filter.room?.state ?? {};
  return {
    timeline,
    events: shownEvents(window, timeline),
    state: state.filter((event) => allowsEvent(criteria, event)),
  };
}

/** `rooms.join` and `rooms.leave`. */
@Injectable()
export class RoomsSection {
  constructor(
    private readonly recent: RecentEvents,
    private readonly accessControl: AccessControl,
    private readonly timelines: Timelines,
    private readonly summaries: Summaries,
    private readonly lazyMembers: LazyMembers,
    private readonly unread: UnreadCounts,
    private readonly presenter: Presenter,
  ) {}

  /** `writtenAt` is that of the oldest event in any timeline. */
  async build(window: SyncWindow, extras: RoomExtras): Promise<{ rooms: TimelineRooms; writtenAt?: number }> {
    const { session, filter, upTo } = window;
    const hasExtras = (roomId: string): boolean => extras.accountData.has(roomId) || extras.ephemeral.has(roomId);
    const candidates = this.candidates(window, hasExtras);
    if (candidates.length === 0) return { rooms: {} };
    const viewer = await this.accessControl.at(
      session,
      window.rooms,
      candidates.map(({ roomId }) => roomId),
      upTo,
    );
    const plans = candidates.map(({ roomId, section }) =>
      planRoom(window, roomId, section, window.rooms.get(roomId) ?? [], viewer.accessTo(roomId)),
    );

    const timelines = await this.timelines.read(window, plans);
    const summaries = await this.summaries.of(window, timelines);
    const shown = (await this.lazyMembers.addTo(window, timelines, summaries))
      .map((timeline) => roomOf(window, timeline))
      .filter(
        ({ timeline: { plan, limited }, events, state }) =>
          events.length > 0 ||
          state.length > 0 ||
          limited ||
          plan.isNews ||
          hasExtras(plan.roomId) ||
          summaries.has(plan.roomId),
      );
    const stays = shown.flatMap(({ timeline: { plan } }) =>
      plan.section === 'join' ? { roomId: plan.roomId, after: plan.changedAt, upTo } : [],
    );
    const [format, unread] = await Promise.all([
      this.formatFor(window, viewer, shown),
      this.unread.of(session.userId, stays, this.recent.within),
    ]);

    const rooms: TimelineRooms = {};
    for (const { timeline, events, state } of shown) {
      const { roomId, section } = timeline.plan;
      const counts = unread.get(roomId);
      (rooms[section] ??= {})[roomId] = {
        timeline: {
          events: events.map(format),
          limited: timeline.limited,
          prev_batch: formatToken({ position: timeline.start }),
        },
        [window.stateField]: { events: state.map(format) },
        summary: summaries.get(roomId),
        ephemeral: section === 'join' ? { events: extras.ephemeral.get(roomId) ?? [] } : undefined,
        account_data: { events: extras.accountData.get(roomId) ?? [] },
        ...(counts && unreadFields(counts, filter.room?.timeline?.unread_thread_notifications ?? false)),
      };
    }
    return { rooms, writtenAt: oldestWrite(shown) };
  }

  private candidates(
    window: SyncWindow,
    hasExtras: (roomId: string) => boolean,
  ): Pick<RoomPlan, 'roomId' | 'section'>[] {
    const candidates = [];
    for (const [roomId, history] of window.rooms) {
      const section = sectionOf(window, history, this.recent.isQuietAfter(roomId, window.since) && !hasExtras(roomId));
      if (section && allowsRoom(window.filter.room ?? {}, roomId)) candidates.push({ roomId, section });
    }
    return candidates;
  }

  /** A client that has a gap may have missed children, so such a timeline carries aggregations. */
  private async formatFor({ filter }: SyncWindow, viewer: Viewer, rooms: readonly Room[]): Promise<Format> {
    const format = await this.presenter.prepare(viewer, {
      bundled: rooms.flatMap(({ timeline, events }) => (timeline.limited ? events : [])),
      plain: rooms.flatMap(({ events, state }) => [...events, ...state]),
      withoutRoomId: true,
      asPdus: filter.event_format === 'federation',
    });
    const pick = fieldPicker(filter.event_fields);
    return (event) => pick(format(event));
  }
}
