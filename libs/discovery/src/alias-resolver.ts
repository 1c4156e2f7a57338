import { FederationClient } from '@ganglion/federation';
import { notFound, ServerIdentity } from '@ganglion/platform';
import { Directory, findRemoteAlias, RoomMembers, type RoomAddress } from '@ganglion/rooms';
import { Injectable } from '@nestjs/common';

/** Finds a room, and the servers that it can be reached through. */
@Injectable()
export class AliasResolver {
  constructor(
    private readonly directory: Directory,
    private readonly members: RoomMembers,
    private readonly client: FederationClient,
    private readonly identity: ServerIdentity,
  ) {}

  /**
   * For a room ID or one of our aliases, `servers` are those that were in the room when we last knew: ours first, if
   * it is among them. For a room that we have never seen there are none.
   */
  async resolve(roomIdOrAlias: string): Promise<RoomAddress> {
    const { serverName } = this.identity;
    const isAlias = roomIdOrAlias.startsWith('#');
    if (isAlias && !this.identity.owns(roomIdOrAlias)) {
      const address = await findRemoteAlias(this.client, roomIdOrAlias);
      if (address === undefined) throw notFound('There is no such alias');
      return address;
    }
    const roomId = await this.directory.resolve(roomIdOrAlias);
    const joined = (await this.members.of(roomId)).serversAt(Infinity);
    const isOurs = joined.includes(serverName) || (isAlias && joined.length === 0);
    return { roomId, servers: isOurs ? [...new Set([serverName, ...joined])] : joined };
  }
}
