import { Database } from '@ganglion/platform';
import { foldedId, parseProfile } from '@ganglion/users';
import { Injectable } from '@nestjs/common';
import { sql } from 'kysely';
import { joinedAt, Memberships } from '../views/memberships.ts';
import {
  foundUser,
  isSearchable,
  MAX_CANDIDATES,
  NameSearch,
  type Closeness,
  type FoundUser,
  type Matches,
} from './name-search.ts';
import { RemoteUsers } from './remote-users.ts';

export interface UserSearchResponse {
  results: FoundUser[];
  limited: boolean;
}

const DEFAULT_LIMIT = 10;
const MAX_LIMIT = 500;

/** Where too many match to rank them all, the closer matches are looked up too, so that they still come first. */
async function closest(find: (closeness: Closeness) => Promise<Matches>): Promise<Matches[]> {
  const found: Matches[] = [];
  for (const closeness of ['anywhere', 'beginning', 'whole'] as const) {
    found.push(await find(closeness));
    if (!found.at(-1)?.isCut) break;
  }
  return found;
}

/**
 * Finds those who share a room with the searcher, or are in a public or world-readable one. Of our own users it reads
 * only profiles, so a name that one has in a private room stays there.
 */
@Injectable()
export class UserDirectory {
  constructor(
    private readonly db: Database,
    private readonly memberships: Memberships,
    private readonly remote: RemoteUsers,
  ) {}

  async search(userId: string, term: string, limit: number = DEFAULT_LIMIT): Promise<UserSearchResponse> {
    const search = new NameSearch(term);
    if (search.words.length === 0) return { results: [], limited: false };
    const size = Math.min(limit, MAX_LIMIT);
    const ownRooms = joinedAt(await this.memberships.of(userId), Infinity);
    await this.remote.catchUp(ownRooms);
    const found = [
      ...(await closest((closeness) => this.local(userId, search, closeness, ownRooms, size + 1))),
      ...(await closest((closeness) => this.remote.matching(search, closeness, ownRooms, size + 1))),
    ];
    const ranked = found
      .flatMap(({ users }) => users)
      .sort((a, b) => b.rank - a.rank || (a.user.user_id < b.user.user_id ? -1 : 1))
      .map(({ user }) => user);
    const users = [...Map.groupBy(ranked, (user) => user.user_id).values()].flatMap(([best]) => best ?? []);
    return { results: users.slice(0, size), limited: users.length > size || found.some(({ isCut }) => isCut) };
  }

  private async local(
    searcher: string,
    search: NameSearch,
    closeness: Closeness,
    ownRooms: readonly string[],
    limit: number,
  ): Promise<Matches> {
    const trigrams = search.trigrams(closeness);
    const rows = await this.db.rows(sql<{ user_id: string; json: string | null; rank: number; candidates: number }>`
      select * from (
        select distinct on (user_id) user_id, json, ${search.rank()} as rank, count(*) over () as candidates from (
          select a.* from (
            select user_id from accounts where name_trigrams(lower(split_part(user_id, ':', 1) collate "C")) @@ ${trigrams}
            union all
            select user_id from profiles where name_trigrams(folded_name) @@ ${trigrams}
            offset 0
          ) indexed cross join lateral (
            select user_id, p.json, ${foldedId('user_id')} as folded_id, coalesce(p.folded_name, '') as folded_name
            from accounts left join profiles p using (user_id) where user_id = indexed.user_id and not deactivated offset 0
          ) a
          where ${search.condition(closeness)} and exists (
            select from memberships m cross join lateral (select * from rooms where nid = m.room_nid offset 0) r
            where m.user_nid = (select nid from user_ids where user_id = a.user_id) and m.is_current and m.membership = 'join'
              and ${isSearchable(ownRooms)} and (a.user_id <> ${searcher} or ${isSearchable([])})
            offset 0
          )
          limit ${sql.lit(MAX_CANDIDATES)}
        ) candidates
      ) users order by rank desc, user_id collate "C" limit ${limit}
    `);
    return {
      users: rows.map(({ user_id: userId, json, rank }) => ({ user: foundUser(userId, parseProfile(json)), rank })),
      isCut: rows[0]?.candidates === MAX_CANDIDATES,
    };
  }
}
