import { Database, fromColumn } from '@ganglion/platform';
import { parseStoredPdu } from '@ganglion/protocol';
import { Injectable } from '@nestjs/common';
import { sql } from 'kysely';
import { FOR_EVER } from '../storage/range.ts';
import {
  foundUser,
  isSearchable,
  MAX_CANDIDATES,
  type Closeness,
  type Matches,
  type NameSearch,
} from './name-search.ts';
import { RemoteNameIndex } from './remote-name-index.ts';

/**
 * Finds users of other servers. We hold no profile of theirs, so it goes by their member events, and only in rooms
 * where the searcher could read those too.
 */
@Injectable()
export class RemoteUsers {
  constructor(
    private readonly db: Database,
    private readonly index: RemoteNameIndex,
  ) {}

  /** Indexes whatever the `background` worker has yet to, in the rooms that will be searched. */
  async catchUp(ownRooms: readonly string[]): Promise<void> {
    for (const roomId of await this.index.roomsBehind(isSearchable(ownRooms))) {
      while (await this.index.advance(roomId));
    }
  }

  async matching(
    search: NameSearch,
    closeness: Closeness,
    ownRooms: readonly string[],
    limit: number,
  ): Promise<Matches> {
    // State resolution can take a member away without any event that says so, and a room that goes on without us
    // changes without our hearing of it.
    const rows = await this.db.rows(sql<{ user_id: string; json: string; rank: number; candidates: number }>`
      select user_id, json, rank, candidates from (
        select * from (
          select distinct on (user_id) user_id, event_nid, ${search.rank()} as rank, count(*) over () as candidates from (
            select n.*, r.room_id = any(${ownRooms}::text[]) as is_shared from (
              select * from remote_names
              where name_trigrams(split_part(folded_id, ':', 1) || ' ' || folded_name) @@ ${search.trigrams(closeness)}
              offset 0
            ) n cross join lateral (select * from rooms where nid = n.room_nid offset 0) r
            where ${search.condition(closeness)} and ${isSearchable(ownRooms)}
              and exists (select from local_members where room_nid = r.nid offset 0)
              and (
                select position = n.position and replaced_at = ${sql.lit(FOR_EVER)} from room_state
                where room_nid = r.nid and key_nid = n.key_nid order by position desc limit 1
              )
            limit ${sql.lit(MAX_CANDIDATES)}
          ) candidates order by user_id, rank desc, is_shared desc, position desc
        ) users order by rank desc, user_id collate "C" limit ${limit}
      ) best cross join lateral (select json from events where nid = best.event_nid offset 0) e
    `);
    return {
      users: rows.map(({ user_id: userId, json, rank }) => ({
        user: foundUser(fromColumn(userId), parseStoredPdu(json).content),
        rank,
      })),
      isCut: rows[0]?.candidates === MAX_CANDIDATES,
    };
  }
}
