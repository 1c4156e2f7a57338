import { anyOf, Database, ServerIdentity } from '@ganglion/platform';
import { membershipAt, Memberships, RoomMembers } from '@ganglion/rooms';
import type { AppService } from '@ganglion/users';
import { Injectable } from '@nestjs/common';

export type FollowsRoom = (roomId: string, position: number) => boolean;

/** Those who are invited are encrypted to as well. */
export const PRESENT = ['join', 'invite'] as const;

/** The spec's rules for what a service is "interested" in. */
@Injectable()
export class Interests {
  constructor(
    private readonly db: Database,
    private readonly members: RoomMembers,
    private readonly memberships: Memberships,
    private readonly identity: ServerIdentity,
  ) {}

  /** Answers for these rooms. A service follows one whose ID or alias it has, and one that a user of its is in. */
  async inRooms(service: AppService, roomIds: readonly string[]): Promise<FollowsRoom> {
    const distinct = [...new Set(roomIds)];
    const [named, members] = await Promise.all([this.named(service, distinct), this.members.ofAll(distinct)]);
    const own = new Map<string, string[]>();
    for (const [roomId, ofRoom] of members) {
      own.set(
        roomId,
        ofRoom.usersOf(this.identity.serverName).filter((userId) => service.has('users', userId)),
      );
    }
    return (roomId, position) =>
      named.has(roomId) ||
      (own.get(roomId) ?? []).some((userId) => members.get(roomId)?.membershipAt(userId, position) === 'join');
  }

  /** Those of the users who are the service's own, or in a room that it follows. */
  async amongUsers(service: AppService, userIds: Iterable<string>, position: number): Promise<Set<string>> {
    const { own = [], others = [] } = Object.groupBy(new Set(userIds), (userId) =>
      service.has('users', userId) ? 'own' : 'others',
    );
    const stays = [...(await this.memberships.ofAll(others))].flatMap(([userId, rooms]) =>
      [...rooms]
        .filter(([, history]) => PRESENT.some((each) => each === membershipAt(history, position)))
        .map(([roomId]) => ({ userId, roomId })),
    );
    const follows = await this.inRooms(
      service,
      stays.map(({ roomId }) => roomId),
    );
    return new Set([...own, ...stays.filter(({ roomId }) => follows(roomId, position)).map(({ userId }) => userId)]);
  }

  private async named(service: AppService, roomIds: readonly string[]): Promise<Set<string>> {
    const named = new Set(roomIds.filter((roomId) => service.has('rooms', roomId)));
    if (!service.hasAliases || roomIds.length === 0) return named;
    const aliases = await this.db.builder
      .selectFrom('rooms')
      .innerJoin('room_aliases', 'room_nid', 'nid')
      .select(['alias', 'room_id'])
      .where('room_id', '=', anyOf(roomIds))
      .execute();
    for (const { alias, room_id: roomId } of aliases) if (service.has('aliases', alias)) named.add(roomId);
    return named;
  }
}
