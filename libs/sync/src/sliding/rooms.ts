import { UnreadCounts } from '@ganglion/notifications';
import type { RoomRange } from '@ganglion/rooms';
import { AccessControl, Presenter, ReadMarks, RecentEvents } from '@ganglion/timeline';
import { Injectable } from '@nestjs/common';
import { InvitesSection } from '../sections/invites.ts';
import { RoomEventsSource } from '../sections/room-events-source.ts';
import { oldestWrite } from '../sections/timelines.ts';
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

export interface SlidingRooms {
  readonly results: Map<string, RoomResult>;
  /** What the client then has of each room that was read. */
  readonly sent: Map<string, SentRoom>;
  readonly covered: ReadonlySet<string>;
  /** By room ID, the IDs of the events in a timeline that the client gets whole. */
  readonly firstTimelines: Map<string, string[]>;
  readonly hasMore: boolean;
  writtenAt?: number;
}

const isPending = ({ membership }: DueRoom): boolean => membership === 'invite' || membership === 'knock';

function isWorthSending({ room, timeline, events, state, summary }: RoomReading): boolean {
  const hasChanged = events.length > 0 || state.length > 0 || summary !== undefined || mayHaveNewLook(timeline);
  return hasChanged || room.isNews || timeline.limited || timeline.plan.isNews;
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
    const glimpses = new Map((await this.invites.glimpses(window, places)).map((each) => [each.event.roomId, each]));
    for (const { roomId, membership, changedAt, config, isDm } of due) {
      const state = glimpses.get(roomId)?.state;
      if (state === undefined) continue;
      rooms.results.set(roomId, { membership, initial: true, is_dm: isDm, bump_stamp: changedAt, invite_state: state });
      rooms.sent.set(roomId, { config, isDm });
    }
  }

  private async addTimelines(window: SlidingWindow, due: readonly DueRoom[], rooms: SlidingRooms): Promise<void> {
    const { session, connection, since, upTo } = window;
    const roomIds = due.map(({ roomId }) => roomId);
    const viewer = await this.accessControl.at(session, window.rooms, roomIds, upTo);
    const readings = await this.reader.read(window, viewer, due);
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
    const [format, unread, stamps] = await Promise.all([
      this.presenter.prepare(viewer, {
        bundled: shown.flatMap((each) => (each.timeline.limited || isInitial(each) ? each.events : [])),
        plain: shown.flatMap(({ events, state, description }) => [...events, ...state, ...description]),
        withoutRoomId: true,
      }),
      this.unread.of(session.userId, stays, this.recent.within),
      this.bumpStamps(window, shown),
    ]);
    for (const reading of shown) {
      const { room, events } = reading;
      const counts = unread.get(room.roomId);
      rooms.results.set(room.roomId, {
        ...resultOf(reading, since, format),
        ...(counts && unreadFields(counts, false).unread_notifications),
        bump_stamp: stamps.get(room.roomId),
      });
      const eventIds = events.map(({ eventId }) => eventId);
      if (isInitial(reading)) rooms.firstTimelines.set(room.roomId, eventIds);
    }
    rooms.writtenAt = oldestWrite(shown.filter((each) => !isInitial(each)));
  }

  /** By room ID, where it has moved: the position of the last message, or of the user's membership if that is later. */
  private async bumpStamps({ data }: SlidingWindow, readings: readonly RoomReading[]): Promise<Map<string, number>> {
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
    const found = await this.source.timelines(unread, 1, { types: BUMP_TYPES, ignored: data.ignoredUsers });
    for (const [roomId, [last]] of found) if (last) stamps.set(roomId, last.position);
    return stamps;
  }
}
