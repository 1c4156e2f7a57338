import type { Membership } from '@ganglion/protocol';
import {
  changeAt,
  MemberChanges,
  MemberCounts,
  MemberLists,
  membershipAt,
  Memberships,
  RoomMembers,
  sharedRooms,
  type Candidates,
} from '@ganglion/rooms';
import { RecentEvents } from '@ganglion/timeline';
import { Injectable } from '@nestjs/common';
import type { Stretch } from './sync-window.ts';

/** Users who came into a room that the user is in, or into whose room the user came, and likewise those who went. */
export interface Turnover {
  readonly came: Set<string>;
  readonly went: Set<string>;
}

/** Who shares a room with a user. `counted` lists the memberships by which others do. */
@Injectable()
export class Roommates {
  constructor(
    private readonly memberships: Memberships,
    private readonly members: RoomMembers,
    private readonly changes: MemberChanges,
    private readonly counts: MemberCounts,
    private readonly lists: MemberLists,
    private readonly recent: RecentEvents,
  ) {}

  /** Those of the users who are roommates at the end of the stretch, or the user. */
  async among(
    { session, rooms, upTo }: Stretch,
    userIds: readonly string[],
    counted: readonly Membership[],
  ): Promise<string[]> {
    if (userIds.length === 0) return [];
    const theirs = [...(await this.memberships.ofAll(userIds))];
    return theirs.flatMap(([userId, others]) =>
      userId === session.userId || !sharedRooms(rooms, others, upTo, counted).next().done ? userId : [],
    );
  }

  /** A user may have come and also gone, or have gone from one room and still share another. */
  async turnover(stretch: Stretch, counted: readonly Membership[]): Promise<Turnover> {
    const { session, since, upTo } = stretch;
    const { stayedIn = [], movedIn = [] } = this.activeRooms(stretch);
    const turnover = await this.turnoverIn(stayedIn, stretch, counted);
    for (const members of (await this.members.ofAll(movedIn)).values()) {
      const presentAt = (position: number): string[] =>
        members.membershipAt(session.userId, position) === 'join'
          ? counted.flatMap((each) => members.withMembership(each, position))
          : [];
      for (const id of presentAt(since)) turnover.went.add(id);
      for (const id of presentAt(upTo)) turnover.came.add(id);
    }
    return turnover;
  }

  /** Those of the candidates who have joined a room of the user's, or whose room the user has joined. */
  async arrivals(stretch: Stretch, candidates: Candidates): Promise<Set<string>> {
    const { rooms, upTo } = stretch;
    const { stayedIn = [], movedIn = [] } = this.activeRooms(stretch);
    const entered = movedIn.filter((roomId) => membershipAt(rooms.get(roomId) ?? [], upTo) === 'join');
    const [{ came }, met] = await Promise.all([
      this.turnoverIn(stayedIn, stretch, ['join']),
      this.lists.joinedAmong(entered, upTo, candidates),
    ]);
    for (const userId of came) if (candidates.has(userId)) met.add(userId);
    return met;
  }

  /** The rooms in which something may have happened, by whether the user's own membership changed. */
  private activeRooms({ rooms, since, upTo }: Stretch): { stayedIn?: string[]; movedIn?: string[] } {
    const active: string[] = [];
    for (const [roomId, history] of rooms) {
      if (this.recent.isQuietAfter(roomId, since)) continue;
      if (membershipAt(history, since) === 'join' || membershipAt(history, upTo) === 'join') active.push(roomId);
    }
    return Object.groupBy(active, (roomId) =>
      (changeAt(rooms.get(roomId) ?? [], upTo)?.position ?? 0) > since ? 'movedIn' : 'stayedIn',
    );
  }

  private async turnoverIn(
    roomIds: string[],
    { since, upTo }: Stretch,
    counted: readonly Membership[],
  ): Promise<Turnover> {
    const turnover: Turnover = { came: new Set(), went: new Set() };
    if (roomIds.length === 0) return turnover;
    // All users share the counts, which spare most of them a query when `since` is older than this replica.
    const countsAt = await this.counts.at(roomIds.map((roomId) => ({ roomId, position: upTo })));
    const changed = roomIds.filter((roomId) => countsAt({ roomId, position: upTo }).changedAt > since);
    const updates = await this.changes.within(changed, { after: since, upTo });
    const latest = new Map(updates.map((update) => [`${update.roomId} ${update.userId}`, update]));
    for (const { userId, membership } of latest.values()) {
      turnover[counted.includes(membership) ? 'came' : 'went'].add(userId);
    }
    return turnover;
  }
}
