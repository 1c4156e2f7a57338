import { Database, forbidden, LogCache, LogFollower, Metrics } from '@ganglion/platform';
import { membershipOf, type Membership } from '@ganglion/protocol';
import { Injectable } from '@nestjs/common';
import { sql } from 'kysely';
import type { StoredEvent } from '../storage/stored-event.ts';
import { ROOM_FORGOTTEN } from './entries.ts';
import { EventFeed } from './event-feed.ts';
import { changeAt, record, type Change, type History } from './history.ts';

export interface MembershipChange extends Change<Membership> {
  /** The user has forgotten the room since this change. */
  forgotten?: boolean;
}

/** One user's history in every room that they have had to do with. */
export type UserRooms = ReadonlyMap<string, readonly Readonly<MembershipChange>[]>;

type MutableUserRooms = Map<string, MembershipChange[]>;

interface Row {
  user_id: string;
  room_id: string;
  position: number;
  membership: Membership;
  forgotten: boolean;
}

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

function forget(rooms: MutableUserRooms, roomId: string, leftAt: number): void {
  const change = rooms.get(roomId)?.findLast(({ position }) => position === leftAt);
  if (change) change.forgotten = true;
}

/** The newest that is known. */
export function membershipIn(rooms: UserRooms, roomId: string): Membership {
  return rooms.get(roomId)?.at(-1)?.value ?? 'leave';
}

export function joinedAt(rooms: UserRooms, position: number): string[] {
  const joined: string[] = [];
  for (const [roomId, history] of rooms) if (membershipAt(history, position) === 'join') joined.push(roomId);
  return joined;
}

/** The rooms in which the first user is joined, and the second has one of the given memberships. */
export function* sharedRooms(
  own: UserRooms,
  theirs: UserRooms,
  position: number,
  memberships: readonly Membership[] = ['join'],
): Generator<string, void> {
  for (const roomId of (own.size < theirs.size ? own : theirs).keys()) {
    if (membershipAt(own.get(roomId) ?? [], position) !== 'join') continue;
    if (memberships.includes(membershipAt(theirs.get(roomId) ?? [], position))) yield roomId;
  }
}

/** Whole histories are cached, so a membership at any position costs no query. They may run ahead of the follower. */
@Injectable()
export class Memberships {
  private readonly cache: LogCache<MutableUserRooms>;

  constructor(db: Database, feed: EventFeed, follower: LogFollower, metrics: Metrics) {
    this.cache = new LogCache(metrics, {
      name: 'memberships',
      max: MAX_USERS,
      load: async (userIds) => {
        const rows = await db.rows(sql<Row>`
          select u.user_id, r.room_id, m.position, m.membership, m.forgotten
          from user_ids u join memberships m on m.user_nid = u.nid join rooms r on r.nid = m.room_nid
          where u.user_id = any(${userIds}::text[]) order by m.position
        `);
        const byUser = Map.groupBy(rows, (row) => row.user_id);
        return (userId) => {
          const rooms: MutableUserRooms = new Map();
          for (const row of byUser.get(userId) ?? []) {
            add(rooms, row.room_id, row.position, row.membership);
            if (row.forgotten) forget(rooms, row.room_id, row.position);
          }
          return rooms;
        };
      },
    });
    feed.subscribe({
      apply: (event) => this.apply(event),
      applyDelta: ({ roomId, position, changes }) => {
        for (const { stateKey, membership } of changes) {
          if (membership) this.cache.update(stateKey, (rooms) => add(rooms, roomId, position, membership));
        }
      },
      reset: () => this.cache.clear(),
    });
    follower.subscribe(ROOM_FORGOTTEN, {
      apply: ({ userId, roomId, leftAt }) => this.cache.update(userId, (rooms) => forget(rooms, roomId, leftAt)),
      reset: () => this.cache.clear(),
    });
  }

  async of(userId: string): Promise<UserRooms> {
    return this.cache.get(userId);
  }

  ofAll(userIds: readonly string[]): Promise<Map<string, UserRooms>> {
    return this.cache.getMany(userIds);
  }

  /** The newest that is known. */
  async in(userId: string, roomId: string): Promise<Membership> {
    return membershipIn(await this.of(userId), roomId);
  }

  /** Throws a 403 unless the user is joined. */
  async requireJoined(userId: string, roomId: string): Promise<void> {
    if ((await this.in(userId, roomId)) !== 'join') throw forbidden('You are not in this room.');
  }

  private apply(event: StoredEvent): void {
    if (event.pdu.type !== 'm.room.member' || event.pdu.state_key === undefined) return;
    this.cache.update(event.pdu.state_key, (rooms) => add(rooms, event.roomId, event.position, membershipOf(event)));
  }
}
