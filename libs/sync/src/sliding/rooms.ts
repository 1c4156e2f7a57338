import { UnreadCounts } from '@ganglion/notifications';
import { JsonStream, yieldIfDue } from '@ganglion/platform';
import { bytesOf, inChunks, PAGE_BYTES, type RoomRange } from '@ganglion/rooms';
import { AccessControl, Presenter, ReadMarks, RecentEvents, type Viewer } from '@ganglion/timeline';
import { Injectable } from '@nestjs/common';
import { InvitesSection, textOf } from '../sections/invites.ts';
import { RoomEventsSource } from '../sections/room-events-source.ts';
import { oldestWrite, roomsAtOnce } from '../sections/timelines.ts';
import { unreadFields } from '../sections/unread.ts';
import type { SentRoom, SlidingWindow } from './connection.ts';
import { dueRooms, type DueRoom } from './due-rooms.ts';
import { mayHaveNewLook, RoomReader, type RoomReading } from './room-reader.ts';
import { isInitial, resultOf, type RoomResult } from './room-result.ts';
import type { Selection } from './selection.ts';

/** MSC4186's "proper" activity, by which clients sort their lists. */
const BUMP_TYPES = [
  'm.room.message',
  'm.room.encrypted',
  'm.sticker',
  'm.call.invite',
  'm.poll.start',
  'org.matrix.msc3381.poll.start',
  'm.beacon_info',
  'org.matrix.msc3672.beacon_info',
];

/** Of invites, and of other rooms. A response ends with the chunk that takes it past this. */
const MAX_BYTES = PAGE_BYTES;

export interface SlidingRooms {
  readonly results: Map<string, RoomResult>;
  /** What the client then has of each room that was read. */
  readonly sent: Map<string, SentRoom>;
  readonly covered: Set<string>;
  /** By room ID, the IDs of the events in a timeline that the client gets whole. */
  readonly firstTimelines: Map<string, string[]>;
  hasMore: boolean;
  writtenAt?: number;
}

/** Leaves rooms to the next response. */
function postpone(rooms: SlidingRooms, due: readonly DueRoom[]): void {
  for (const { roomId } of due) rooms.covered.delete(roomId);
  rooms.hasMore ||= due.length > 0;
}

const isPending = ({ membership }: DueRoom): boolean => membership === 'invite' || membership === 'knock';

function isWorthSending({ room, timeline, events, state, summary }: RoomReading): boolean {
  const hasChanged = events.length > 0 || state.length > 0 || summary !== undefined || mayHaveNewLook(timeline);
  return hasChanged || timeline.largeState !== undefined || room.isNews || timeline.limited || timeline.plan.isNews;
}

/** The `rooms` of a sliding sync. */
@Injectable()
export class SlidingRoomsSection {
  constructor(
    private readonly marks: ReadMarks,
    private readonly accessControl: AccessControl,
    private readonly reader: RoomReader,
    private readonly source: RoomEventsSource,
    private readonly recent: RecentEvents,
    private readonly invites: InvitesSection,
    private readonly unread: UnreadCounts,
    private readonly presenter: Presenter,
  ) {}

  async build(window: SlidingWindow, { rooms: chosen }: Selection): Promise<SlidingRooms> {
    const { due, covered, hasMore } = dueRooms(window, chosen, await this.marks.of(window.session.userId));
    const rooms: SlidingRooms = { results: new Map(), sent: new Map(), firstTimelines: new Map(), covered, hasMore };
    const [pending, others] = [due.filter(isPending), due.filter((room) => !isPending(room))];
    await Promise.all([
      pending.length > 0 && this.addPending(window, pending, rooms),
      others.length > 0 && this.addTimelines(window, others, rooms),
    ]);
    return rooms;
  }

  /** Clients tell a knock from an invite by the user's own member event. */
  private async addPending(window: SlidingWindow, due: readonly DueRoom[], rooms: SlidingRooms): Promise<void> {
    const places = due.map(({ roomId, changedAt: at }) => ({ roomId, at }));
    const waiting = new Map(due.map((room) => [room.roomId, room]));
    let bytes = 0;
    for await (const page of this.invites.glimpses(window, places)) {
      for (const glimpse of page) {
        const room = waiting.get(glimpse.roomId);
        if (room === undefined) continue;
        await yieldIfDue();
        const { roomId, membership, changedAt, config, isDm } = room;
        const state = textOf(glimpse);
        rooms.results.set(roomId, {
          membership,
          initial: true,
          is_dm: isDm,
          bump_stamp: changedAt,
          invite_state: state,
        });
        rooms.sent.set(roomId, { config, isDm });
        waiting.delete(roomId);
        bytes += state.text.length;
      }
      if (bytes >= MAX_BYTES) {
        postpone(rooms, [...waiting.values()]);
        return;
      }
    }
  }

  private async addTimelines(window: SlidingWindow, due: readonly DueRoom[], rooms: SlidingRooms): Promise<void> {
    const roomIds = due.map(({ roomId }) => roomId);
    const viewer = await this.accessControl.at(window.session, window.rooms, roomIds, window.upTo);
    const most = roomsAtOnce(due.reduce((sum, { config }) => sum + config.limit, 0) / due.length);
    const chunks = inChunks(due, most, async (chunk, bytes) => {
      const readings = await this.reader.read(window, viewer, chunk, bytes);
      return { readings, stamps: await this.bumpStamps(window, readings.filter(isWorthSending), bytes) };
    });
    let [done, bytes] = [0, 0];
    for await (const { readings, stamps } of chunks) {
      bytes += await this.addReadings(window, viewer, readings, stamps, rooms);
      done += readings.length;
      if (bytes >= MAX_BYTES) {
        postpone(rooms, due.slice(done));
        return;
      }
    }
  }

  /** Returns about how many bytes they add to what the response holds. */
  private async addReadings(
    { session, connection, since, upTo }: SlidingWindow,
    viewer: Viewer,
    readings: readonly RoomReading[],
    stamps: ReadonlyMap<string, number>,
    rooms: SlidingRooms,
  ): Promise<number> {
    for (const reading of readings) {
      const { roomId, config, isDm } = reading.room;
      // A timeline that continues the client's own leaves it with as many events as it had.
      const had =
        isInitial(reading) || reading.timeline.limited ? 0 : (connection.rooms.get(roomId)?.config.limit ?? 0);
      rooms.sent.set(roomId, { config: had > config.limit ? { ...config, limit: had } : config, isDm });
    }

    const shown = readings.filter(isWorthSending);
    const stays = shown.flatMap(({ timeline: { plan } }) =>
      plan.section === 'join' ? { roomId: plan.roomId, after: plan.changedAt, upTo } : [],
    );
    const [writer, unread] = await Promise.all([
      this.presenter.writer(viewer, {
        bundled: shown.flatMap((each) => (each.timeline.limited || isInitial(each) ? each.events : [])),
        plain: shown.flatMap(({ events, state, description }) => [...events, ...state, ...description]),
        withoutRoomId: true,
      }),
      this.unread.of(session.userId, stays, this.recent.within),
    ]);
    for (const reading of shown) {
      const { room, events, largeState } = reading;
      const counts = unread.get(room.roomId);
      const pages = largeState && this.presenter.statePages(viewer, largeState, { withoutRoomId: true });
      rooms.results.set(room.roomId, {
        ...(await resultOf(reading, since, writer)),
        ...(pages && { required_state: JsonStream.ofPages(() => pages) }),
        ...(counts && unreadFields(counts, false).unread_notifications),
        bump_stamp: stamps.get(room.roomId),
      });
      const eventIds = events.map(({ eventId }) => eventId);
      if (isInitial(reading)) rooms.firstTimelines.set(room.roomId, eventIds);
    }
    const continued = shown.filter((each) => !isInitial(each));
    rooms.writtenAt = oldestWrite(continued, rooms.writtenAt);
    return writer.characters + bytesOf(shown.flatMap(({ description }) => description));
  }

  /** By room ID, where it has moved: the position of the last message, or of the user's membership if that is later. */
  private async bumpStamps(
    { data }: SlidingWindow,
    readings: readonly RoomReading[],
    bytes: number,
  ): Promise<Map<string, number>> {
    const stamps = new Map<string, number>();
    const unread: RoomRange[] = [];
    for (const { room, timeline, events } of readings) {
      const { roomId, changedAt, section } = timeline.plan;
      const after = Math.max(changedAt, room.since);
      const last = events.findLast(({ pdu, position }) => position > after && BUMP_TYPES.includes(pdu.type));
      if (last ?? changedAt > room.since) stamps.set(roomId, last?.position ?? changedAt);
      if (!last && timeline.limited && section === 'join' && timeline.start > after) {
        unread.push({ roomId, after, upTo: timeline.start });
      }
    }
    const found = await this.source.timelines(unread, 1, { types: BUMP_TYPES, ignored: data.ignoredUsers }, bytes);
    for (const [roomId, { events }] of found) if (events[0]) stamps.set(roomId, events[0].position);
    return stamps;
  }
}
