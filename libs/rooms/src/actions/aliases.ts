import { FederationClient } from '@ganglion/peers';
import {
  forbidden,
  invalidParam,
  MatrixError,
  notFound,
  overQuota,
  ServerIdentity,
  tooLarge,
} from '@ganglion/platform';
import { isRoomAlias, type JsonObject } from '@ganglion/protocol';
import { AppServices, type Session } from '@ganglion/users';
import { Injectable } from '@nestjs/common';
import { Directory } from '../storage/directory.ts';
import { CurrentState } from '../views/current-state.ts';
import { Memberships } from '../views/memberships.ts';
import { RoomHeads } from '../views/room-heads.ts';
import { RoomPower } from '../views/room-power.ts';
import { RoomWriter } from '../writing/room-writer.ts';
import { findRemoteAlias } from './remote-alias.ts';

export const CANONICAL_ALIAS = 'm.room.canonical_alias';

/** Each may cost a request to another server. */
const MAX_ADDED = 200;
/** By one user for one room, whose members get them all in one answer. */
const MAX_MADE = 1000;

/** An empty or null `alias` says that there is none. */
function aliasesIn({ alias, alt_aliases: others }: JsonObject): unknown[] {
  return [...((alias ?? '') === '' ? [] : [alias]), ...(Array.isArray(others) ? others : [])];
}

/**
 * What users may do with aliases and the directory. Whoever may set a room's canonical alias manages both, and so does an
 * admin of the server, even from outside the room.
 */
@Injectable()
export class Aliases {
  constructor(
    private readonly directory: Directory,
    private readonly memberships: Memberships,
    private readonly heads: RoomHeads,
    private readonly power: RoomPower,
    private readonly state: CurrentState,
    private readonly writer: RoomWriter,
    private readonly client: FederationClient,
    private readonly services: AppServices,
    private readonly identity: ServerIdentity,
  ) {}

  async create({ userId, appServiceId }: Session, alias: string, roomId: string, isAdmin = false): Promise<void> {
    if (!this.identity.owns(alias)) throw invalidParam(`An alias made here must end in :${this.identity.serverName}`);
    if (/\s/.test(alias)) throw invalidParam('An alias may hold no space');
    this.services.checkMayCreate('aliases', alias, appServiceId);
    // A service has full control of its namespace.
    const mustBeJoined = appServiceId === undefined && !isAdmin;
    await (mustBeJoined ? this.memberships.requireJoined(userId, roomId) : this.heads.require(roomId));
    if (mustBeJoined && (await this.directory.countMadeBy({ roomId, creator: userId })) >= MAX_MADE)
      throw overQuota('aliases', `You may give a room at most ${MAX_MADE} aliases`);
    if (!(await this.directory.add(alias, { roomId, creator: userId }))) {
      throw new MatrixError(409, 'M_UNKNOWN', `${alias} is taken`);
    }
  }

  async delete({ userId, appServiceId }: Session, alias: string, isAdmin = false): Promise<void> {
    this.services.checkUnreserved('aliases', alias, appServiceId);
    const found = await this.directory.find(alias);
    if (found === undefined) throw notFound('This server does not know that alias');
    const isManager = await this.power.maySetState(userId, found.roomId, CANONICAL_ALIAS);
    const isOwner = found.creator === userId || this.services.byId(appServiceId)?.has('aliases', alias);
    if (!isOwner && !isManager && !isAdmin) throw forbidden('You may not delete that alias.');
    if (isManager) await this.withdraw(userId, found.roomId, alias);
    await this.directory.remove(alias, found);
  }

  async list(userId: string, roomId: string, isAdmin = false): Promise<string[]> {
    const visibility = await this.state.content(roomId, 'm.room.history_visibility');
    const isOpen = visibility?.['history_visibility'] === 'world_readable';
    if (!isOpen && !isAdmin) await this.memberships.requireJoined(userId, roomId);
    return this.directory.aliasesOf(roomId);
  }

  async publish(userId: string, roomId: string, published: boolean, isAdmin = false): Promise<void> {
    await this.heads.require(roomId);
    if (!isAdmin && !(await this.power.maySetState(userId, roomId, CANONICAL_ALIAS))) {
      throw forbidden('You may not change whether this room is published.');
    }
    await this.directory.setPublished(roomId, published);
  }

  /** Aliases that a canonical alias event adds must be well formed and lead to this room. */
  async faultIn(roomId: string, content: JsonObject): Promise<MatrixError | undefined> {
    if (!Array.isArray(content['alt_aliases'] ?? [])) return invalidParam('alt_aliases: expected an array');
    const known = new Set(aliasesIn((await this.state.content(roomId, CANONICAL_ALIAS)) ?? {}));
    const added = new Set(aliasesIn(content)).difference(known);
    if (added.size > MAX_ADDED) return tooLarge(`One event may add at most ${MAX_ADDED} aliases`, 'canonical_aliases');
    for (const alias of added) {
      if (typeof alias !== 'string' || !isRoomAlias(alias)) return invalidParam('That is not a valid room alias');
      const found = await (this.identity.owns(alias)
        ? this.directory.find(alias)
        : findRemoteAlias(this.client, alias));
      if (found?.roomId !== roomId) {
        return new MatrixError(400, 'M_BAD_ALIAS', `${alias} does not lead to this room`);
      }
    }
    return undefined;
  }

  /** Takes the alias out of the room's canonical alias event. */
  private async withdraw(sender: string, roomId: string, alias: string): Promise<void> {
    const content = { ...(await this.state.content(roomId, CANONICAL_ALIAS)) };
    if (!aliasesIn(content).includes(alias)) return;
    if (content['alias'] === alias) delete content['alias'];
    const others = content['alt_aliases'];
    if (Array.isArray(others)) content['alt_aliases'] = others.filter((other) => other !== alias);
    await this.writer.send(roomId, { draft: { type: CANONICAL_ALIAS, sender, stateKey: '', content } });
  }
}
