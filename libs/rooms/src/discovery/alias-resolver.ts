import { FederationClient } from '@ganglion/peers';
import { Barrier, notFound, ServerIdentity } from '@ganglion/platform';
import { ServiceQueries } from '@ganglion/users';
import { Injectable } from '@nestjs/common';
import { findRemoteAlias, type RoomAddress } from '../actions/remote-alias.ts';
import { RoomServers } from '../members/room-servers.ts';
import { Directory } from '../storage/directory.ts';

/** Finds a room, and the servers that it can be reached through. */
@Injectable()
export class AliasResolver {
  constructor(
    private readonly directory: Directory,
    private readonly servers: RoomServers,
    private readonly client: FederationClient,
    private readonly queries: ServiceQueries,
    private readonly barrier: Barrier,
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
    const roomId = isAlias ? await this.ownRoom(roomIdOrAlias) : roomIdOrAlias;
    const joined = await this.servers.largestFirst(roomId);
    const isOurs = joined.includes(serverName) || (isAlias && joined.length === 0);
    return { roomId, servers: isOurs ? [...new Set([serverName, ...joined])] : joined };
  }

  private async ownRoom(alias: string): Promise<string> {
    let found = await this.directory.find(alias);
    if (found === undefined && (await this.queries.provideAlias(alias))) {
      // The service has made the room since this request began.
      await this.barrier.pass();
      found = await this.directory.find(alias);
    }
    if (found === undefined) throw notFound('This server does not know that alias');
    return found.roomId;
  }
}
