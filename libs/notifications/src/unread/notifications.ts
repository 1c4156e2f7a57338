import { LogFollower, mapGradually, type JsonText } from '@ganglion/platform';
import type { JsonValue } from '@ganglion/protocol';
import { changeAt, Memberships, type RoomRange, type StoredEvent, type UserRooms } from '@ganglion/rooms';
import { AccessControl, formatToken, pageSize, Presenter, type Token } from '@ganglion/timeline';
import type { Session } from '@ganglion/users';
import { Injectable } from '@nestjs/common';
import { NotificationSearch } from './notification-search.ts';
import { Tallies } from './tallies.ts';

export interface NotificationsRequest {
  readonly from?: Token;
  readonly limit?: number;
  readonly only?: string;
}

export interface NotificationsResponse {
  next_token?: string;
  notifications: { actions: JsonValue[]; event: JsonText; read: boolean; room_id: string; ts: number }[];
}

const DEFAULT_LIMIT = 50;

/** By room: the stays and the invites that lie at or below `upTo`. A room that the user has forgotten has none. */
function rangesOf(rooms: UserRooms, upTo: number): Map<string, RoomRange[]> {
  const byRoom = new Map<string, RoomRange[]>();
  for (const [roomId, history] of rooms) {
    const ranges = history.flatMap(({ position, value }, index) => {
      if (position > upTo || (value !== 'join' && value !== 'invite')) return [];
      if (value === 'invite') return { roomId, after: position - 1, upTo: position };
      return { roomId, after: position, upTo: Math.min(history[index + 1]?.position ?? upTo, upTo) };
    });
    if (ranges.length > 0 && !history.at(-1)?.forgotten) byRoom.set(roomId, ranges);
  }
  return byRoom;
}

/** `/notifications`. Nothing is stored for a user: their rules are applied again, to the newest events first. */
@Injectable()
export class Notifications {
  constructor(
    private readonly accessControl: AccessControl,
    private readonly memberships: Memberships,
    private readonly follower: LogFollower,
    private readonly search: NotificationSearch,
    private readonly tallies: Tallies,
    private readonly presenter: Presenter,
  ) {}

  async list(
    session: Session,
    { from, limit = DEFAULT_LIMIT, only }: NotificationsRequest,
  ): Promise<NotificationsResponse> {
    const { userId } = session;
    const now = this.follower.position;
    const rooms = await this.memberships.of(userId);
    const start = Math.min(from?.position ?? now, now);
    const query = {
      userId,
      ranges: rangesOf(rooms, start),
      size: pageSize(limit),
      onlyHighlights: only === 'highlight',
    };
    const { found, upTo } = await this.search.page(query, start);

    const shown = found.map(({ event }) => event);
    const viewer = await this.accessControl.at(session, rooms, [...new Set(shown.map(({ roomId }) => roomId))], now);
    const format = await this.presenter.prepare(viewer, { plain: shown, withoutRoomId: true });
    const unread = await this.unreadAmong(userId, rooms, now, shown);
    return {
      next_token: upTo > 0 ? formatToken({ position: upTo }) : undefined,
      notifications: await mapGradually(found, ({ event, verdict }) => ({
        actions: verdict.actions,
        event: format(event),
        read: !unread.has(event.position),
        room_id: event.roomId,
        ts: event.writtenAt,
      })),
    };
  }

  /** The positions of those that still count as unread. Joining or leaving a room reads what came before. */
  private async unreadAmong(
    userId: string,
    rooms: UserRooms,
    now: number,
    newestFirst: StoredEvent[],
  ): Promise<Set<number>> {
    const oldest = new Map(newestFirst.map(({ roomId, position }) => [roomId, position]));
    const invites: number[] = [];
    const stays: RoomRange[] = [];
    for (const [roomId, position] of oldest) {
      const last = changeAt(rooms.get(roomId) ?? [], now);
      if (last?.value === 'invite') invites.push(last.position);
      if (last?.value === 'join') stays.push({ roomId, after: Math.max(position, last.position) - 1, upTo: now });
    }
    const tallies = await this.tallies.of(userId, stays);
    return new Set([...invites, ...tallies.flatMap(({ positions }) => positions)]);
  }
}
