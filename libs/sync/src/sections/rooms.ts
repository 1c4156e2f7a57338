import { UnreadCounts } from '@ganglion/notifications';
import { JsonStream, objectOfPages, type JsonText } from '@ganglion/platform';
import type { JsonObject } from '@ganglion/protocol';
import { bytesOf, inChunks, mapBySize, type StoredEvent } from '@ganglion/rooms';
import {
  AccessControl,
  allowsEvent,
  allowsRoom,
  fieldPicker,
  formatToken,
  pageSize,
  Presenter,
  RecentEvents,
  type EventList,
  type Style,
  type Viewer,
  type Written,
} from '@ganglion/timeline';
import { Injectable } from '@nestjs/common';
import type { StateField, SyncWindow } from '../sync-window.ts';
import { LazyMembers } from './lazy-members.ts';
import { ifAny } from './limit.ts';
import { planRoom, sectionOf, type RoomPlan } from './room-plan.ts';
import { stateBefore } from './room-state.ts';
import { Summaries, type Summary } from './summaries.ts';
import { oldestWrite, roomsAtOnce, shownEvents, Timelines, withLargeState, type Timeline } from './timelines.ts';
import { unreadFields, type UnreadFields } from './unread.ts';

interface RoomResponse extends Partial<UnreadFields>, Partial<Record<StateField, { events: EventList }>> {
  timeline: { events: Written[]; limited: boolean; prev_batch: string };
  summary?: Summary;
  ephemeral?: { events: JsonObject[] };
  account_data: { events: JsonText[] };
}

export type TimelineRooms = Partial<Record<RoomPlan['section'], Record<string, RoomResponse> | JsonStream>>;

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

/** What all the chunks of one response's rooms share. */
interface Reading {
  readonly window: SyncWindow;
  readonly viewer: Viewer;
  readonly extras: RoomExtras;
  readonly style: Style;
  /** Of the oldest event in the timelines that have been read so far. */
  writtenAt?: number;
}

const hasExtras = ({ accountData, ephemeral }: RoomExtras, roomId: string): boolean =>
  accountData.has(roomId) || ephemeral.has(roomId);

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

/** `rooms.join` and `rooms.leave`. Rooms are read in chunks, and streamed if they fill more than one. */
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
    const candidates = this.candidates(window, extras);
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

    const style = {
      withoutRoomId: true,
      asPdus: filter.event_format === 'federation',
      pick: fieldPicker(filter.event_fields),
    };
    const reading: Reading = { window, viewer, extras, style };
    const most = roomsAtOnce(pageSize(filter.room?.timeline?.limit));
    const rooms: TimelineRooms = {};
    for (const [section, ofSection] of Map.groupBy(plans, (plan) => plan.section)) {
      const pages = inChunks(ofSection, most, (chunk, bytes) => this.read(reading, chunk, bytes));
      const found = ifAny(await objectOfPages(pages));
      if (found) rooms[section] = found;
    }
    return { rooms, writtenAt: reading.writtenAt };
  }

  private async read(reading: Reading, plans: readonly RoomPlan[], bytes: number): Promise<[string, RoomResponse][]> {
    const { window, viewer, extras, style } = reading;
    const { session, filter, upTo } = window;
    const timelines = await this.timelines.read(window, plans, bytes);
    const summaries = await this.summaries.of(window, timelines, bytes);
    const all = await this.lazyMembers.addTo(window, timelines, summaries, bytes);
    const held = all.reduce((sum, { changes }) => sum + bytesOf(changes), 0);
    const shown = (await mapBySize(all, held, (timeline) => roomOf(window, timeline))).filter(
      ({ timeline: { plan, limited, largeState }, events, state }) =>
        events.length > 0 ||
        state.length > 0 ||
        largeState !== undefined ||
        limited ||
        plan.isNews ||
        hasExtras(extras, plan.roomId) ||
        summaries.has(plan.roomId),
    );
    const stays = shown.flatMap(({ timeline: { plan } }) =>
      plan.section === 'join' ? { roomId: plan.roomId, after: plan.changedAt, upTo } : [],
    );
    const [writer, unread] = await Promise.all([
      this.presenter.writer(viewer, {
        ...style,
        // A client that has a gap may have missed children, so such a timeline carries aggregations.
        bundled: shown.flatMap(({ timeline, events }) => (timeline.limited ? events : [])),
        plain: shown.flatMap(({ events, state }) => [...events, ...state]),
      }),
      this.unread.of(session.userId, stays, this.recent.within),
    ]);

    const responses: [string, RoomResponse][] = [];
    for (const room of shown) {
      const { timeline, events, state } = room;
      const { roomId, section } = timeline.plan;
      const counts = unread.get(roomId);
      const response = {
        timeline: {
          events: await writer.all(events),
          limited: timeline.limited,
          prev_batch: formatToken({ position: timeline.start }),
        },
        [window.stateField]: { events: timeline.largeState ? this.streamOf(reading, room) : await writer.all(state) },
        summary: summaries.get(roomId),
        ephemeral: section === 'join' ? { events: extras.ephemeral.get(roomId) ?? [] } : undefined,
        account_data: { events: extras.accountData.get(roomId) ?? [] },
        ...(counts && unreadFields(counts, filter.room?.timeline?.unread_thread_notifications ?? false)),
      };
      responses.push([roomId, response]);
    }
    reading.writtenAt = oldestWrite(shown, reading.writtenAt);
    return responses;
  }

  private streamOf({ window, viewer, style }: Reading, { timeline, state }: Room): JsonStream {
    const pages = withLargeState(timeline, state, (event) => allowsEvent(window.filter.room?.state ?? {}, event));
    return JsonStream.ofPages(() => this.presenter.statePages(viewer, pages, style));
  }

  private candidates(window: SyncWindow, extras: RoomExtras): Pick<RoomPlan, 'roomId' | 'section'>[] {
    const candidates = [];
    for (const [roomId, history] of window.rooms) {
      const section = sectionOf(
        window,
        history,
        this.recent.isQuietAfter(roomId, window.since) && !hasExtras(extras, roomId),
      );
      if (section && allowsRoom(window.filter.room ?? {}, roomId)) candidates.push({ roomId, section });
    }
    return candidates;
  }
}
