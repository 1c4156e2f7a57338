import { notFound, ServerIdentity } from '@ganglion/platform';
import { serverNameOf } from '@ganglion/protocol';
import { Injectable } from '@nestjs/common';
import { RoomHeads, type RoomHead } from './room-heads.ts';
import { RoomMembers } from './room-members.ts';
import { RoomPower } from './room-power.ts';

/** Which servers are in a room. Only while this one is does it hear of what happens there. */
@Injectable()
export class Residence {
  constructor(
    private readonly heads: RoomHeads,
    private readonly members: RoomMembers,
    private readonly power: RoomPower,
    private readonly identity: ServerIdentity,
  ) {}

  async isResident(head: RoomHead | undefined): Promise<boolean> {
    if (head === undefined || head.extremities.length === 0) return false;
    return (await this.members.of(head.roomId)).hasServerAt(this.identity.serverName, head.position);
  }

  /** Throws a 404 unless a user of this server is joined. */
  async require(roomId: string): Promise<RoomHead> {
    const head = await this.heads.get(roomId);
    if (head && (await this.isResident(head))) return head;
    throw notFound('This server is not in that room');
  }

  /** Whether what this server knows of the room is up to date: it is in the room, or no server is. */
  async isCurrent(roomId: string): Promise<boolean> {
    const head = await this.heads.get(roomId);
    if (head === undefined || head.extremities.length === 0) return false;
    return (await this.isResident(head)) || (await this.members.of(roomId)).countsAt(head.position).joined === 0;
  }

  /** The other servers that are in the room as far as is known. Those of its most powerful members come first. */
  async peers(roomId: string): Promise<string[]> {
    const head = await this.heads.get(roomId);
    if (head === undefined) return [];
    const [members, levels] = await Promise.all([this.members.of(roomId), this.power.levels(roomId)]);
    const ranked = members
      .withMembership('join', head.position)
      .map((userId) => ({ server: serverNameOf(userId) ?? '', level: Math.min(levels.user(userId), Number.MAX_VALUE) }))
      .filter(({ server }) => server !== this.identity.serverName)
      .sort((a, b) => b.level - a.level);
    return [...new Set(ranked.map(({ server }) => server))];
  }
}
