import { changeAt, type MemberCounts, type Memberships } from '@ganglion/rooms';

type UserRooms = Awaited<ReturnType<Memberships['of']>>;

/** Tells, for the users of one request, whether they have shared a room with this server. */
export class SharedRooms {
  /** An answer for one position settles all that are later, or all that are earlier. So a room costs few queries. */
  private readonly known = new Map<string, { stayedSince: number; absentAfter: number }>();

  constructor(
    private readonly counts: MemberCounts,
    private readonly serverName: string,
  ) {}

  /** Whether the user and this server have both been in one room all the time from a position until now. */
  async since(rooms: UserRooms | undefined, position: number): Promise<boolean> {
    for (const [roomId, history] of rooms ?? []) {
      const last = history.at(-1);
      if (last?.value !== 'join' || changeAt(history, position) !== last) continue;
      if (await this.hasStayed(roomId, position)) return true;
    }
    return false;
  }

  private async hasStayed(roomId: string, position: number): Promise<boolean> {
    const room = this.known.get(roomId) ?? { stayedSince: Infinity, absentAfter: -Infinity };
    this.known.set(roomId, room);
    if (position > room.absentAfter && position < room.stayedSince) {
      if (await this.counts.hasServerSince(roomId, this.serverName, position)) room.stayedSince = position;
      else room.absentAfter = position;
    }
    return position >= room.stayedSince;
  }
}
