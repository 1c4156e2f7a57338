import { notFound } from '@ganglion/platform';
import type { Membership } from '@ganglion/protocol';
import { Directory, membershipIn, Memberships, type UserRooms } from '@ganglion/rooms';
import { Injectable } from '@nestjs/common';
import { RoomSummaries, type RoomSummary } from './room-summaries.ts';

/** Whether a user with these memberships is in the room, could get in, or could read it from outside. */
export function mayPreview(rooms: UserRooms, room: RoomSummary): boolean {
  const membership = membershipIn(rooms, room.room_id);
  if (membership === 'join' || membership === 'invite' || room.world_readable) return true;
  if (membership === 'ban') return false;
  return (
    ['public', 'knock', 'knock_restricted'].includes(room.join_rule) ||
    (room.allowed_room_ids ?? []).some((roomId) => membershipIn(rooms, roomId) === 'join')
  );
}

@Injectable()
export class RoomPreviews {
  constructor(
    private readonly summaries: RoomSummaries,
    private readonly directory: Directory,
    private readonly memberships: Memberships,
  ) {}

  /** Takes an ID or an alias. A room that is not for the caller's eyes looks like one that does not exist. */
  async of(userId: string | undefined, room: string): Promise<RoomSummary & { membership?: Membership }> {
    const [summary] = await this.summaries.of([await this.directory.resolve(room)]);
    const rooms: UserRooms = userId === undefined ? new Map() : await this.memberships.of(userId);
    if (summary === undefined || !mayPreview(rooms, summary))
      throw notFound('There is no such room, or you may not see it');
    return { ...summary, membership: userId === undefined ? undefined : membershipIn(rooms, summary.room_id) };
  }
}
