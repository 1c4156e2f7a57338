import { Database, fromColumn, ServerIdentity, toColumn } from '@ganglion/platform';
import { Injectable } from '@nestjs/common';
import { sql } from 'kysely';
import { REPLACED_MEMBERSHIPS } from './functions.ts';
import { MemberCounter } from './member-counter.ts';

export interface MemberSearch {
  readonly accepts: (userId: string) => boolean;
  /** Every user ID that it accepts begins with one of these. */
  readonly prefixes?: readonly string[];
}

interface Cursor {
  readonly roomId: string;
  readonly prefix: string;
  readonly from: string;
}

interface Row {
  readonly place: number;
  readonly userId: string;
  readonly position: number;
}

const FIRST_PAGE = 10;
const LARGEST_PAGE = 1000;

/** Searches this server's users in rooms, and stops at the first that will do. */
@Injectable()
export class LocalMembers {
  constructor(
    private readonly db: Database,
    private readonly counter: MemberCounter,
    private readonly identity: ServerIdentity,
  ) {}

  /** By room ID, for the rooms in which such a user was joined at the position. */
  async find(roomIds: readonly string[], position: number, search: MemberSearch): Promise<Map<string, string>> {
    const { accepts, prefixes = ['@'] } = search;
    await this.counter.catchUp(roomIds, [position]);
    const found = new Map<string, string>();
    let cursors = roomIds.flatMap((roomId) => prefixes.map(toColumn).map((from) => ({ roomId, prefix: from, from })));
    for (let size = FIRST_PAGE; cursors.length > 0; size = Math.min(size * 10, LARGEST_PAGE)) {
      const pages = Map.groupBy(await this.pages(cursors, size), ({ place }) => place);
      cursors = cursors.flatMap((cursor, index) => {
        const page = pages.get(index + 1) ?? [];
        const match = page.find((row) => row.position <= position && accepts(fromColumn(row.userId)));
        if (match) found.set(cursor.roomId, fromColumn(match.userId));
        const last = page[size - 1];
        return last && !found.has(cursor.roomId) ? { ...cursor, from: `${last.userId}\u0001` } : [];
      });
    }
    // This comes last, so that it also has those who left while the pages were read.
    const remaining = roomIds.filter((roomId) => !found.has(roomId));
    for (const { roomId, userId } of await this.departed(remaining, position)) {
      if (this.identity.owns(userId) && accepts(userId)) found.set(roomId, userId);
    }
    return found;
  }

  private pages(cursors: readonly Cursor[], size: number): Promise<Row[]> {
    return this.db.rows(sql<Row>`
      select place, m.user_id as "userId", m.position from unnest(
        ${cursors.map(({ roomId }) => roomId)}::text[], ${cursors.map(({ from }) => from)}::text[],
        ${cursors.map(({ prefix }) => `${prefix}\u{10ffff}`)}::text[]
      ) with ordinality as c(room_id, low, high, place)
      cross join lateral (
        select * from local_members
        where room_nid = (select nid from rooms where room_id = c.room_id) and user_id >= low and user_id < high
        order by user_id limit ${size}
      ) m
      order by place, m.user_id
    `);
  }

  /** Those who were joined at the position, and have left since. */
  private async departed(roomIds: readonly string[], position: number): Promise<{ roomId: string; userId: string }[]> {
    if (roomIds.length === 0) return [];
    const rows = await this.db.rows(sql<{ roomId: string; userId: string }>`
      select r.room_id as "roomId", u.user_id as "userId"
      from rooms r cross join lateral ${REPLACED_MEMBERSHIPS.id}(r.nid, ${position}) m
      cross join lateral (select user_id from user_ids where nid = m.user_nid offset 0) u
      where r.room_id = any(${roomIds}::text[]) and m.membership = 'join'
    `);
    return rows.map(({ roomId, userId }) => ({ roomId, userId: fromColumn(userId) }));
  }
}
