import { Database } from '@ganglion/platform';
import { appearanceOf, foldedId, foldName, parseProfile } from '@ganglion/users';
import { Injectable } from '@nestjs/common';
import { sql } from 'kysely';
import { joinedAt, Memberships } from '../views/memberships.ts';
import { RemoteUsers, type FoundUser } from './remote-users.ts';

export interface UserSearchResponse {
  results: FoundUser[];
  limited: boolean;
}

const DEFAULT_LIMIT = 10;
const MAX_LIMIT = 500;
const MAX_WORDS = 10;

/** The order of the query below: whole matches, then those by a beginning, then users who have a name. */
function ranked(users: readonly FoundUser[], words: readonly string[]): FoundUser[] {
  const [term, first = ''] = [words.join(' '), words[0]];
  const scoreOf = ({ user_id: userId, display_name: displayName = '' }: FoundUser): number => {
    const [id, name] = [foldName(userId), foldName(displayName)];
    const isWhole = [id, id.slice(1, id.indexOf(':')), name].includes(term);
    return 4 * Number(isWhole) + 2 * Number(name.startsWith(first) || id.startsWith(`@${first}`)) + Number(name !== '');
  };
  return users
    .map((user) => ({ user, score: scoreOf(user) }))
    .sort((a, b) => b.score - a.score || (a.user.user_id < b.user.user_id ? -1 : 1))
    .map(({ user }) => user);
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
    const words = foldName(term)
      .split(/\s+/)
      .filter((word) => word !== '')
      .slice(0, MAX_WORDS);
    const [first] = words;
    if (first === undefined) return { results: [], limited: false };
    const size = Math.min(limit, MAX_LIMIT);
    const ownRooms = joinedAt(await this.memberships.of(userId), Infinity);
    // Every account has the same server name, so only a word with a colon looks at it.
    const rows = await this.db.rows(sql<{ user_id: string; json: string | null }>`
      select user_id, p.json
      from accounts a left join profiles p using (user_id) cross join lateral (select ${foldedId('user_id')} as id) folded
      where not a.deactivated
        and not exists (
          select from unnest(${words}::text[]) as word
          where strpos(coalesce(p.folded_name, ''), word) = 0
            and strpos(case when strpos(word, ':') > 0 then id else split_part(id, ':', 1) end, word) = 0
        )
        and exists (
          select from user_ids u join memberships m on m.user_nid = u.nid join rooms r on r.nid = m.room_nid
          where u.user_id = a.user_id and m.is_current and m.membership = 'join'
            and (r.join_rule_is_public or r.world_readable or (r.room_id = any(${ownRooms}::text[]) and u.user_id <> ${userId}))
        )
      order by
        ${words.join(' ')} in (id, substr(split_part(id, ':', 1), 2), coalesce(p.folded_name, '')) desc,
        starts_with(coalesce(p.folded_name, ''), ${first}) or starts_with(id, '@' || ${first}) desc,
        coalesce(p.folded_name, '') <> '' desc, user_id
      limit ${size + 1}
    `);
    const local = rows.map(({ user_id: id, json }) => {
      const { displayname, avatar_url: avatarUrl } = appearanceOf(parseProfile(json));
      return { user_id: id, display_name: displayname, avatar_url: avatarUrl };
    });
    const found = ranked([...local, ...(await this.remote.matching(words, ownRooms))], words);
    return { results: found.slice(0, size), limited: found.length > size };
  }
}
