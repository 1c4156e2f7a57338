import { Database, fromColumn } from '@ganglion/platform';
import type { Membership } from '@ganglion/protocol';
import { Injectable } from '@nestjs/common';
import { sql } from 'kysely';
import { membershipAt, Memberships } from '../views/memberships.ts';
import { RoomMembers } from '../views/room-members.ts';
import { MEMBERS_AT } from './functions.ts';
import { MemberCounts } from './member-counts.ts';

/** A set of user IDs, or a map that has them as its keys. */
export interface Candidates {
  readonly size: number;
  has(userId: string): boolean;
  keys(): Iterable<string>;
}

/** A guess at how many changes of membership a user's history holds, over all their rooms. */
const CHANGES_PER_USER = 4;

/** Some of a room's members, found without reading the others. */
@Injectable()
export class MemberLists {
  constructor(
    private readonly db: Database,
    private readonly counts: MemberCounts,
    private readonly memberships: Memberships,
    private readonly members: RoomMembers,
  ) {}

  /** The state keys with one of these memberships, whether or not they are user IDs. */
  async withMembership(roomId: string, kinds: readonly Membership[], position: number): Promise<string[]> {
    const { keys } = await this.db.row(sql<{ keys: string[] }>`
      select ${MEMBERS_AT.id}((select nid from rooms where room_id = ${roomId}), ${position}, ${kinds}::text[], null) as keys
    `);
    return keys.map(fromColumn);
  }

  /** Those who are joined in any of the rooms. For each room it reads the members or the candidates, whichever are fewer. */
  async joinedAmong(roomIds: readonly string[], position: number, candidates: Candidates): Promise<Set<string>> {
    const joined = new Set<string>();
    if (roomIds.length === 0 || candidates.size === 0) return joined;
    const countsAt = await this.counts.at(roomIds.map((roomId) => ({ roomId, position })));
    const { small = [], large = [] } = Object.groupBy(roomIds, (roomId) =>
      countsAt({ roomId, position }).changes <= candidates.size * CHANGES_PER_USER ? 'small' : 'large',
    );
    for (const members of (await this.members.ofAll(small)).values()) {
      for (const userId of members.withMembership('join', position)) if (candidates.has(userId)) joined.add(userId);
    }
    if (large.length === 0) return joined;
    for (const [userId, rooms] of await this.memberships.ofAll([...candidates.keys()])) {
      if (large.some((roomId) => membershipAt(rooms.get(roomId) ?? [], position) === 'join')) joined.add(userId);
    }
    return joined;
  }

  /** Of the room's first membership, or zero. */
  async firstPosition(roomId: string): Promise<number> {
    const { position } = await this.db.row(sql<{ position: number }>`
      select coalesce(min(position), 0) as position from memberships
      where room_nid = (select nid from rooms where room_id = ${roomId})
    `);
    return position;
  }
}
