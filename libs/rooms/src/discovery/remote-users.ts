import { Cache, Database, Metrics, ServerIdentity } from '@ganglion/platform';
import { membershipOf } from '@ganglion/protocol';
import { appearanceOf, foldName } from '@ganglion/users';
import { Injectable } from '@nestjs/common';
import { sql } from 'kysely';
import { MemberCounts } from '../members/member-counts.ts';
import { StateStore } from '../storage/state-store.ts';
import { RoomMembers } from '../views/room-members.ts';
import { RoomSummaries } from './room-summaries.ts';

export interface FoundUser {
  readonly user_id: string;
  readonly display_name?: string;
  readonly avatar_url?: string;
}

/** A room's members from other servers, as of one position. */
interface Roster {
  readonly position: number;
  readonly users: ReadonlyMap<string, { readonly user: FoundUser; readonly name: string; readonly id: string }>;
}

const MAX_ROOMS = 500;
const MAX_CACHED_USERS = 200_000;
/** A redaction takes a name away without changing the state. */
const ROSTER_MS = 10 * 60_000;

/**
 * Finds users of other servers. We hold no profile of theirs, so it reads their member events, and only in rooms
 * where the searcher could read those too.
 */
@Injectable()
export class RemoteUsers {
  private readonly rosters: Cache<Roster>;

  constructor(
    private readonly db: Database,
    private readonly state: StateStore,
    private readonly members: RoomMembers,
    private readonly summaries: RoomSummaries,
    private readonly counts: MemberCounts,
    private readonly identity: ServerIdentity,
    metrics: Metrics,
  ) {
    this.rosters = new Cache(metrics, 'remote_users', {
      ttl: ROSTER_MS,
      noUpdateTTL: true,
      maxSize: MAX_CACHED_USERS,
      sizeCalculation: ({ users }) => users.size + 1,
    });
  }

  /** Each word must be in the name or in the user ID. Only a word with a colon looks at the server name. */
  async matching(words: readonly string[], ownRooms: readonly string[]): Promise<FoundUser[]> {
    const rooms = await this.db.rows(sql<{ room_id: string; state_position: number }>`
      select room_id, state_position from rooms
      where federates and (join_rule_is_public or world_readable or room_id = any(${ownRooms}::text[]))
      order by room_id = any(${ownRooms}::text[]) desc, position desc limit ${MAX_ROOMS}
    `);
    const places = rooms.map((room) => ({ roomId: room.room_id, position: room.state_position }));
    const [all, ours] = await Promise.all([this.counts.at(places), this.counts.at(places, this.identity.serverName)]);
    const shared = places.filter((place) => all(place).joined > ours(place).joined);
    const known = new Set((await this.summaries.of(shared.map(({ roomId }) => roomId))).map((room) => room.room_id));

    const found = new Map<string, FoundUser>();
    for (const { roomId, position } of shared.filter((place) => known.has(place.roomId))) {
      const [roster, members] = await Promise.all([this.rosterOf(roomId, position), this.members.of(roomId)]);
      for (const [userId, { user, name, id }] of roster.users) {
        const has = (word: string): boolean =>
          name.includes(word) || (word.includes(':') ? id : id.slice(0, id.indexOf(':'))).includes(word);
        // State resolution can take a member away without any event that says so.
        if (!found.has(userId) && words.every(has) && members.membershipAt(userId, Infinity) === 'join') {
          found.set(userId, user);
        }
      }
    }
    return [...found.values()];
  }

  private async rosterOf(roomId: string, position: number): Promise<Roster> {
    const cached = this.rosters.get(roomId);
    if (cached?.position === position) return cached;

    const earlier = cached && cached.position < position ? cached : undefined;
    const users = new Map(earlier?.users);
    for (const event of await this.state.changes([{ roomId, after: earlier?.position ?? 0, upTo: position }])) {
      const { type, state_key: userId = '', content } = event.pdu;
      if (type !== 'm.room.member' || this.identity.owns(userId)) continue;
      users.delete(userId);
      if (membershipOf(event) !== 'join') continue;
      const { displayname, avatar_url: avatarUrl } = appearanceOf(content);
      const user = { user_id: userId, display_name: displayname, avatar_url: avatarUrl };
      users.set(userId, { user, name: foldName(displayname ?? ''), id: foldName(userId) });
    }
    const roster = { position, users };
    this.rosters.set(roomId, roster);
    return roster;
  }
}
