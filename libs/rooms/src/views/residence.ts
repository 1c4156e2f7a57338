import { notFound, ServerIdentity } from '@ganglion/platform';
import { serverNameOf } from '@ganglion/protocol';
import { Injectable } from '@nestjs/common';
import { MemberCounts } from '../members/member-counts.ts';
import { RoomServers } from '../members/room-servers.ts';
import { RoomHeads, type RoomHead } from './room-heads.ts';
import { RoomPower } from './room-power.ts';

/** Which servers are in a room. Only while this one is does it hear of what happens there. */
@Injectable()
export class Residence {
  constructor(
    private readonly heads: RoomHeads,
    private readonly counts: MemberCounts,
    private readonly servers: RoomServers,
    private readonly power: RoomPower,
    private readonly identity: ServerIdentity,
  ) {}

  async isResident(head: RoomHead | undefined): Promise<boolean> {
    if (head === undefined || head.extremities.length === 0) return false;
    return this.counts.hasServer(head.roomId, this.identity.serverName, head.position);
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
    return (await this.isResident(head)) || (await this.counts.of(roomId, head.position)).joined === 0;
  }

  /** The other servers that are in the room as far as is known. Those of its most powerful members come first. */
  async peers(roomId: string): Promise<string[]> {
    const head = await this.heads.get(roomId);
    if (head === undefined) return [];
    const [servers, powerful] = await Promise.all([this.servers.largestFirst(roomId), this.power.namedMembers(roomId)]);
    const ranked = new Set([...powerful.flatMap((userId) => serverNameOf(userId) ?? []), ...servers]);
    ranked.delete(this.identity.serverName);
    return [...ranked];
  }
}
