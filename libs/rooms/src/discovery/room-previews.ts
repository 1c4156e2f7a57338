import { notFound } from '@ganglion/platform';
import { serverNameOf, type Membership } from '@ganglion/protocol';
import { Injectable } from '@nestjs/common';
import { membershipIn, Memberships, type UserRooms } from '../views/memberships.ts';
import { AliasResolver } from './alias-resolver.ts';
import { RemoteRooms } from './remote-rooms.ts';
import { RoomSummaries, type RoomSummary } from './room-summaries.ts';

/** Whether anyone may join, or ask to. */
export function isOpenToAll(room: RoomSummary): boolean {
  return ['public', 'knock', 'knock_restricted'].includes(room.join_rule);
}

/** Whether a user with these memberships is in the room, could get in, or could read it from outside. */
export function mayPreview(rooms: UserRooms, room: RoomSummary): boolean {
  const membership = membershipIn(rooms, room.room_id);
  if (membership === 'join' || membership === 'invite' || room.world_readable) return true;
  if (membership === 'ban') return false;
  return isOpenToAll(room) || (room.allowed_room_ids ?? []).some((roomId) => membershipIn(rooms, roomId) === 'join');
}

@Injectable()
export class RoomPreviews {
  constructor(
    private readonly summaries: RoomSummaries,
    private readonly remote: RemoteRooms,
    private readonly aliases: AliasResolver,
    private readonly memberships: Memberships,
  ) {}

  /** Takes an ID or an alias. A room that is not for the caller's eyes looks like one that does not exist. */
  async of(
    userId: string | undefined,
    room: string,
    via: readonly string[],
  ): Promise<RoomSummary & { membership?: Membership }> {
    const summary = await this.find(room, via);
    const rooms: UserRooms = userId === undefined ? new Map() : await this.memberships.of(userId);
    if (summary === undefined || !mayPreview(rooms, summary))
      throw notFound('There is no such room, or you may not see it');
    return { ...summary, membership: userId === undefined ? undefined : membershipIn(rooms, summary.room_id) };
  }

  private async find(room: string, via: readonly string[]): Promise<RoomSummary | undefined> {
    const { roomId, servers } = await this.aliases.resolve(room);
    const [local] = await this.summaries.of([roomId]);
    if (local) return local;
    const answer = await this.remote.describe(roomId, [...via, ...servers, serverNameOf(roomId)]);
    if (answer === undefined) return undefined;
    const { children_state: _links, ...summary } = answer.room;
    return summary;
  }
}
