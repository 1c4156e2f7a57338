import type { Membership } from '@ganglion/protocol';
import { changeAt, membershipAt, Memberships, RoomMembers, sharedRooms } from '@ganglion/rooms';
import { Injectable } from '@nestjs/common';
import { RecentEvents } from '@ganglion/timeline';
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
  async turnover({ session, rooms, since, upTo }: Stretch, counted: readonly Membership[]): Promise<Turnover> {
    const turnover: Turnover = { came: new Set(), went: new Set() };
    const stirred: string[] = [];
    for (const [roomId, history] of rooms) {
      if (this.recent.isQuietAfter(roomId, since)) continue;
      if (membershipAt(history, since) === 'join' || membershipAt(history, upTo) === 'join') stirred.push(roomId);
    }
    for (const [roomId, members] of await this.members.ofAll(stirred)) {
      const own = changeAt(rooms.get(roomId) ?? [], upTo);
      const presentAt = (position: number): string[] =>
        counted.flatMap((each) => members.withMembership(each, position));
      if (own && own.position > since) {
        if (members.membershipAt(session.userId, since) === 'join')
          for (const id of presentAt(since)) turnover.went.add(id);
        if (own.value === 'join') for (const id of presentAt(upTo)) turnover.came.add(id);
        continue;
      }
      for (const { userId } of members.between(since, upTo)) {
        turnover[counted.includes(members.membershipAt(userId, upTo)) ? 'came' : 'went'].add(userId);
      }
    }
    return turnover;
  }
}
