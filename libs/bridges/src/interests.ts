import { anyOf, Cache, Database, Metrics } from '@ganglion/platform';
import { LocalMembers, MemberChanges, membershipAt, Memberships, type Range } from '@ganglion/rooms';
import type { AppService } from '@ganglion/users';
import { Injectable } from '@nestjs/common';

export type FollowsRoom = (roomId: string, position: number) => boolean;

/** Those who are invited are encrypted to as well. */
export const PRESENT = ['join', 'invite'] as const;

/** Whether a user of a service was in a room at a position. */
interface Known {
  readonly service: AppService;
  readonly position: number;
  readonly hasUser: boolean;
}

const MAX_KNOWN = 50_000;

/** The spec's rules for what a service is "interested" in. */
@Injectable()
export class Interests {
  private readonly known: Cache<Known>;

  constructor(
    private readonly db: Database,
    private readonly localMembers: LocalMembers,
    private readonly changes: MemberChanges,
    private readonly memberships: Memberships,
    metrics: Metrics,
  ) {
    this.known = new Cache(metrics, 'service_rooms', { max: MAX_KNOWN });
  }

  /**
   * Answers for these rooms, from one end of the range to the other. A service follows a room whose ID or alias it has,
   * and one that a user of its is in.
   */
  async inRooms(service: AppService, roomIds: readonly string[], range: Range): Promise<FollowsRoom> {
    const distinct = [...new Set(roomIds)];
    const named = await this.named(service, distinct);
    const others = distinct.filter((roomId) => !named.has(roomId));
    const moves = (await this.changes.within(others, range)).filter(({ userId }) => service.has('users', userId));
    const movesByRoom = Map.groupBy(moves, ({ roomId }) => roomId);
    const movers = await this.memberships.ofAll([...new Set(moves.map(({ userId }) => userId))]);
    const steady = await this.withUser(
      service,
      others.filter((roomId) => !movesByRoom.has(roomId)),
      range.after,
    );
    for (const [roomId, own] of movesByRoom) {
      const moved = new Set(own.map(({ userId }) => userId));
      const accepts = (userId: string): boolean => service.has('users', userId) && !moved.has(userId);
      const found = await this.localMembers.find([roomId], range.after, { accepts, prefixes: service.userPrefixes });
      if (found.size > 0) steady.add(roomId);
    }
    return (roomId, position) =>
      named.has(roomId) ||
      steady.has(roomId) ||
      (movesByRoom.get(roomId) ?? []).some(
        ({ userId }) => membershipAt(movers.get(userId)?.get(roomId) ?? [], position) === 'join',
      );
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
      { after: position, upTo: position },
    );
    return new Set([...own, ...stays.filter(({ roomId }) => follows(roomId, position)).map(({ userId }) => userId)]);
  }

  /** Those of the rooms in which a user of the service is joined at the position. */
  private async withUser(service: AppService, roomIds: readonly string[], position: number): Promise<Set<string>> {
    const accepts = (userId: string): boolean => service.has('users', userId);
    const keyOf = (roomId: string): string => `${service.id}\n${roomId}`;
    const recall = (roomId: string): boolean | undefined => {
      const known = this.known.get(keyOf(roomId));
      if (known?.service !== service) return undefined;
      const range = { after: Math.min(known.position, position), upTo: Math.max(known.position, position) };
      return this.changes.inMemory(roomId, range)?.every(({ userId }) => !accepts(userId)) ? known.hasUser : undefined;
    };
    const recalled = new Map(roomIds.map((roomId) => [roomId, recall(roomId)]));
    const unknown = roomIds.filter((roomId) => recalled.get(roomId) === undefined);
    const found = await this.localMembers.find(unknown, position, { accepts, prefixes: service.userPrefixes });
    const inside = new Set(roomIds.filter((roomId) => recalled.get(roomId) ?? found.has(roomId)));
    for (const roomId of roomIds) this.known.set(keyOf(roomId), { service, position, hasUser: inside.has(roomId) });
    return inside;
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
