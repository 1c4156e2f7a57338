import { Config, invalidParam, MatrixError, randomString, ServerIdentity, yieldIfDue } from '@ganglion/platform';
import { isRoomAlias, isRoomVersionId, ROOM_VERSIONS, type EventDraft, type RoomVersion } from '@ganglion/protocol';
import { AppServices } from '@ganglion/users';
import { Injectable } from '@nestjs/common';
import { RemoteInvites } from '../remote/remote-invites.ts';
import { chainsOf, EventChain, type NewEvent } from '../writing/event-chain.ts';
import { Restraints } from '../writing/restraints.ts';
import { RoomAppend, type NewRoom } from '../writing/room-append.ts';
import { RoomWriter } from '../writing/room-writer.ts';
import { ClientDrafts } from './client-drafts.ts';
import { initialEvents, type CreateRoomOptions } from './initial-events.ts';

export function supportedVersion(id: string): RoomVersion {
  if (isRoomVersionId(id)) return ROOM_VERSIONS[id];
  throw new MatrixError(400, 'M_UNSUPPORTED_ROOM_VERSION', 'This server supports room versions 1 to 12');
}

export function noIdentityServer(): MatrixError {
  return new MatrixError(400, 'M_SERVER_NOT_TRUSTED', 'This server trusts no identity server. Invite by user ID.');
}

/**
 * Creates a room with its alias and its first events, once all of those have been authorised. One commit takes as many as
 * a chain may have, which is all for an ordinary room. Invites to other servers come last, since those servers must be able
 * to join when they hear of them.
 */
@Injectable()
export class RoomCreation {
  private lastTimestamp = 0;

  constructor(
    private readonly append: RoomAppend,
    private readonly restraints: Restraints,
    private readonly drafts: ClientDrafts,
    private readonly invites: RemoteInvites,
    private readonly services: AppServices,
    private readonly identity: ServerIdentity,
    private readonly config: Config,
    private readonly writer: RoomWriter,
  ) {}

  /** Returns the room's ID. */
  async create(creator: string, options: CreateRoomOptions, appServiceId?: string): Promise<string> {
    const version = supportedVersion(options.room_version ?? this.config.settings.default_room_version);
    if (options.invite_3pid?.length) throw noIdentityServer();
    const alias = this.aliasNamed(options.room_alias_name);
    if (alias !== undefined) this.services.checkMayCreate('aliases', alias, appServiceId);
    await this.restraints.refuseIfSuspended(creator);
    const isAlone = await this.restraints.isShadowBanned(creator);
    // Clients ask for encryption in every private room, and could otherwise create none where it is off.
    const given = initialEvents(version, creator, options, alias)
      .filter(({ type }) => this.drafts.isAllowed(type))
      .filter(({ type, stateKey }) => !isAlone || type !== 'm.room.member' || stateKey === creator)
      .map((draft) => this.drafts.checked(draft));
    const blocked = await this.drafts.blockedInvite(given);
    if (blocked) throw blocked;
    const drafts = given.map(await this.drafts.profileFiller(given));
    const { here = [], abroad = [] } = Object.groupBy(drafts, (draft) =>
      this.drafts.isRemoteInvite(draft) ? 'abroad' : 'here',
    );
    const roomId = await this.commit({ version, alias, published: options.visibility === 'public' }, here);

    // One invite that fails must not cost the others theirs.
    const failures: unknown[] = [];
    for (const draft of abroad)
      await this.invites.send(roomId, { draft }).catch((error: unknown) => failures.push(error));
    if (failures.length > 0) throw failures[0];
    return roomId;
  }

  private async commit(room: Omit<NewRoom, 'roomId'>, drafts: EventDraft[]): Promise<string> {
    // A conflict means that another replica made the same create event, and so the same ID, in the same millisecond.
    while (true) {
      const [events = [], ...later] = chainsOf(await this.build(room.version, drafts), ({ request }) => request.draft);
      const roomId = events[0]?.roomId ?? '';
      const result = await this.append.create({ ...room, roomId }, events);
      if (result.committed) return this.complete(roomId, later);
      if (result.refusal.reason === 'alias_taken') throw new MatrixError(400, 'M_ROOM_IN_USE', 'That alias is taken');
    }
  }

  /** These are built again, since somebody may have joined meanwhile. */
  private async complete(roomId: string, chains: readonly NewEvent[][]): Promise<string> {
    for (const chain of chains)
      await Promise.all(chain.map(({ request }) => this.writer.send(roomId, { ...request, isByServer: true })));
    return roomId;
  }

  private aliasNamed(localpart: string | undefined): string | undefined {
    if (localpart === undefined || localpart === '') return undefined;
    const alias = `#${localpart}:${this.identity.serverName}`;
    if (/[\s:]/.test(localpart) || !isRoomAlias(alias)) {
      throw invalidParam('room_alias_name may hold no colon or space, and the whole alias at most 255 bytes');
    }
    return alias;
  }

  private async build(version: RoomVersion, drafts: EventDraft[]): Promise<NewEvent[]> {
    this.lastTimestamp = Math.max(Date.now(), this.lastTimestamp + 1);
    const roomId = version.roomIdIsCreateEventId ? undefined : `!${randomString(18)}:${this.identity.serverName}`;
    const start = { version, roomId, extremities: [], state: () => undefined };
    const chain = new EventChain(start, this.identity.signingKey, this.lastTimestamp);
    for (const draft of drafts) {
      await yieldIfDue();
      try {
        chain.add({ draft });
      } catch (error) {
        if (!(error instanceof MatrixError) || error.status !== 403) throw error;
        throw new MatrixError(400, 'M_INVALID_ROOM_STATE', `${draft.type}: ${error.message}`);
      }
    }
    return chain.events;
  }
}
