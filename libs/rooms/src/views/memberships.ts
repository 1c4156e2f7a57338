import { Database, LogCache, Metrics } from '@ganglion/platform';
import { membershipOf, type Membership } from '@ganglion/protocol';
import { Injectable } from '@nestjs/common';
import { sql } from 'kysely';
import type { StoredEvent } from '../storage/stored-event.ts';
import { EventFeed } from './event-feed.ts';
import { changeAt, record, type Change, type History } from './history.ts';

/** One user's history in every room that they have had to do with. */
export type UserRooms = ReadonlyMap<string, History<Membership>>;

type MutableUserRooms = Map<string, Change<Membership>[]>;

const MAX_USERS = 50_000;

export function membershipAt(history: History<Membership>, position: number): Membership {
  return changeAt(history, position)?.value ?? 'leave';
}

/** The position of the event that ended the user's last stay in the room, if one ended by `upTo`. */
export function lastDeparture(history: History<Membership>, upTo: number): number | undefined {
  return history.findLast((change, index) => change.position <= upTo && history[index - 1]?.value === 'join')?.position;
}

function add(rooms: MutableUserRooms, roomId: string, position: number, membership: Membership): void {
  const history = rooms.get(roomId) ?? [];
  if (membership === 'join' && history.at(-1)?.value === 'join') return;
  record(history, position, membership);
  rooms.set(roomId, history);
}

/** Whole histories are cached, so a membership at any position costs no query. They may run ahead of the follower. */
@Injectable()
export class Memberships {
  private readonly cache: LogCache<MutableUserRooms>;

  constructor(db: Database, feed: EventFeed, metrics: Metrics) {
    this.cache = new LogCache(metrics, {
      name: 'memberships',
      max: MAX_USERS,
      load: async (userIds) => {
        const rows = await db.rows(sql<{ user_id: string; room_id: string; position: number; membership: Membership }>`
          select u.user_id, r.room_id, m.position, m.membership
          from user_ids u join memberships m on m.user_nid = u.nid join rooms r on r.nid = m.room_nid
          where u.user_id = any(${userIds}::text[]) order by m.position
        `);
        const byUser = Map.groupBy(rows, (row) => row.user_id);
        return (userId) => {
          const rooms: MutableUserRooms = new Map();
          for (const row of byUser.get(userId) ?? []) add(rooms, row.room_id, row.position, row.membership);
          return rooms;
        };
      },
    });
    feed.subscribe({ apply: (event) => this.apply(event), reset: () => this.cache.clear() });
  }

  async of(userId: string): Promise<UserRooms> {
    return this.cache.get(userId);
  }

  private apply(event: StoredEvent): void {
    if (event.pdu.type !== 'm.room.member' || event.pdu.state_key === undefined) return;
    this.cache.update(event.pdu.state_key, (rooms) => add(rooms, event.roomId, event.position, membershipOf(event)));
  }
}
