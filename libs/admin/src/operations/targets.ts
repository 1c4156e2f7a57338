import { FederationClient, PeersModule } from '@ganglion/peers';
import { invalidParam, notFound, ServerIdentity } from '@ganglion/platform';
import { isRoomAlias, isRoomId, isServerName } from '@ganglion/protocol';
import { Directory, findRemoteAlias, RoomsModule } from '@ganglion/rooms';
import { AccountsModule, AccountStore, localUserId, type Account } from '@ganglion/users';
import { Injectable, Module } from '@nestjs/common';
import { z } from 'zod';

export const user = z.string().describe('a user ID, or the name of a user of this server');
export const users = z.array(z.string()).min(1).describe('user IDs or names');
export const room = z
  .string()
  .refine((name) => isRoomId(name) || isRoomAlias(name), 'expected a room ID or alias')
  .describe('a room ID or alias');
export const rooms = z.array(room).min(1).describe('room IDs or aliases');
export const server = z.string().refine(isServerName, 'expected a server name').describe("a server's name");

/** Finds what an admin has named. A list is resolved whole, so that one slip in it changes nothing. */
@Injectable()
export class Targets {
  constructor(
    private readonly identity: ServerIdentity,
    private readonly store: AccountStore,
    private readonly directory: Directory,
    private readonly client: FederationClient,
  ) {}

  /** Whether or not there is such an account. */
  localUserId(name: string): string {
    const userId = localUserId(name, this.identity.serverName);
    if (userId === undefined) throw invalidParam(`${name} cannot be a user of this server`);
    return userId;
  }

  /** The same, but an application service's user that is spelt just so comes first. */
  async idOf(name: string): Promise<string> {
    return (await this.store.idOf(name, this.identity.serverName)) ?? this.localUserId(name);
  }

  async account(name: string): Promise<Account> {
    const account = await this.store.find(await this.idOf(name));
    if (account === undefined) throw notFound(`There is no user ${name}`);
    return account;
  }

  async userId(name: string): Promise<string> {
    return (await this.account(name)).userId;
  }

  async accounts(names: readonly string[]): Promise<Account[]> {
    const accounts = [];
    for (const name of new Set(names)) accounts.push(await this.account(name));
    return accounts;
  }

  /** This server need not know the room. */
  async address(name: string): Promise<{ roomId: string; servers?: string[] }> {
    if (isRoomId(name)) return { roomId: name };
    const found = await (this.identity.owns(name) ? this.directory.find(name) : findRemoteAlias(this.client, name));
    if (found === undefined) throw notFound(`There is no alias ${name}`);
    return found;
  }

  async roomId(name: string): Promise<string> {
    return (await this.address(name)).roomId;
  }

  async roomIds(names: readonly string[]): Promise<string[]> {
    const roomIds = new Set<string>();
    for (const name of names) roomIds.add(await this.roomId(name));
    return [...roomIds];
  }

  async knownRoomId(name: string): Promise<string> {
    const roomId = await this.roomId(name);
    if ((await this.directory.isPublished(roomId)) === undefined) throw notFound(`This server does not know ${name}`);
    return roomId;
  }
}

@Module({ imports: [AccountsModule, PeersModule, RoomsModule], providers: [Targets], exports: [Targets] })
export class TargetsModule {}
