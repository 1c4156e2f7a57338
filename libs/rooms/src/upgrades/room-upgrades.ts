import { forbidden, succeeds } from '@ganglion/platform';
import { canonicalJson, isUserId, membershipOf, type JsonObject, type Pdu, type RoomVersion } from '@ganglion/protocol';
import { authorsOf, Erasures } from '@ganglion/users';
import { Injectable } from '@nestjs/common';
import { CANONICAL_ALIAS } from '../actions/aliases.ts';
import { RoomCreation, supportedVersion } from '../actions/room-creation.ts';
import { RoomEvents } from '../actions/room-events.ts';
import { Directory } from '../storage/directory.ts';
import { StateStore } from '../storage/state-store.ts';
import type { StoredEvent } from '../storage/stored-event.ts';
import { RoomHeads } from '../views/room-heads.ts';
import { RoomPower } from '../views/room-power.ts';
import { carriedLevels, quietened, raisedFor } from './power-levels.ts';

export const TOMBSTONE = 'm.room.tombstone';
const POWER_LEVELS = 'm.room.power_levels';

/** The spec's "transferable state events". */
const TRANSFERRED = 'server_acl encryption name avatar topic guest_access history_visibility join_rules'
  .split(' ')
  .map((name) => `m.room.${name}`);
const SETTINGS = [...TRANSFERRED, 'm.room.create', POWER_LEVELS, CANONICAL_ALIAS];
const LINKS = ['m.space.child', 'm.space.parent'];
const EVENTS_AT_ONCE = 64;

const contentOf = (state: readonly StoredEvent[], type: string): JsonObject | undefined =>
  state.find(({ pdu }) => pdu.type === type && pdu.state_key === '')?.pdu.content;

function creatorsOf(version: RoomVersion, sender: string, others: unknown): string[] {
  const additional = (Array.isArray(others) ? others : []).filter((id) => typeof id === 'string');
  return version.privilegedCreators ? [sender, ...additional] : [];
}

/** The new room is complete before the tombstone points to it, so an upgrade that is cut short can be asked for again. */
@Injectable()
export class RoomUpgrades {
  constructor(
    private readonly heads: RoomHeads,
    private readonly power: RoomPower,
    private readonly state: StateStore,
    private readonly creation: RoomCreation,
    private readonly events: RoomEvents,
    private readonly directory: Directory,
    private readonly erasures: Erasures,
  ) {}

  /** Returns the new room's ID. */
  async upgrade(userId: string, roomId: string, versionId: string, additionalCreators?: string[]): Promise<string> {
    const version = supportedVersion(versionId);
    const head = await this.heads.require(roomId);
    if (!(await this.power.maySetState(userId, roomId, TOMBSTONE))) throw forbidden('You may not upgrade this room.');
    const state = await this.state.entries(SETTINGS.map((type) => ({ roomId, type, stateKey: '', at: head.position })));
    const create = state.find(({ pdu }) => pdu.type === 'm.room.create')?.pdu;
    const oldCreators = creatorsOf(head.version, create?.sender ?? userId, create?.content['additional_creators']);
    const newCreators = creatorsOf(version, userId, additionalCreators);
    const levels = carriedLevels(contentOf(state, POWER_LEVELS) ?? {}, oldCreators, newCreators);
    const firstLevels = version.privilegedCreators ? levels : raisedFor(levels, userId);

    const replacement = await this.creation.create(userId, {
      room_version: version.id,
      creation_content: {
        type: create?.content['type'],
        'm.federate': create?.content['m.federate'],
        additional_creators: newCreators.length > 1 ? newCreators.slice(1) : undefined,
        predecessor: {
          room_id: roomId,
          event_id: version.roomIdIsCreateEventId ? undefined : head.extremities[0]?.eventId,
        },
      },
      initial_state: [
        { type: POWER_LEVELS, content: firstLevels },
        ...TRANSFERRED.flatMap((type) => [contentOf(state, type) ?? []].flat().map((content) => ({ type, content }))),
      ],
    });
    const range = { roomId, after: 0, upTo: head.position };
    for await (const page of this.state.pages([range], { types: ['m.room.member', ...LINKS] }))
      await this.copyBansAndLinks(userId, replacement, page);
    const tombstone = { body: 'This room has been replaced', replacement_room: replacement };
    await this.events.setState(roomId, { userId, isGuest: false }, TOMBSTONE, '', tombstone);

    await this.directory.transfer(roomId, replacement);
    const aliases = contentOf(state, CANONICAL_ALIAS);
    if (aliases) {
      await this.setIfAllowed(userId, replacement, CANONICAL_ALIAS, '', aliases);
      await this.setIfAllowed(userId, roomId, CANONICAL_ALIAS, '', {});
    }
    if (canonicalJson(firstLevels, version) !== canonicalJson(levels, version)) {
      await this.setIfAllowed(userId, replacement, POWER_LEVELS, '', levels);
    }
    const quiet = quietened(contentOf(state, POWER_LEVELS) ?? {}, await this.power.levels(roomId));
    await this.setIfAllowed(userId, roomId, POWER_LEVELS, '', quiet);
    return replacement;
  }

  private async copyBansAndLinks(userId: string, roomId: string, state: readonly StoredEvent[]): Promise<void> {
    const copied = state.filter((event) =>
      event.pdu.type === 'm.room.member'
        ? membershipOf(event) === 'ban' && isUserId(event.pdu.state_key ?? '')
        : LINKS.includes(event.pdu.type) && 'via' in event.pdu.content,
    );
    const erased = await this.erasures.among(copied.flatMap(({ pdu }) => authorsOf(pdu)));
    // A copy is in another's name, where no erasure would reach it.
    const contentFor = (pdu: Pdu): JsonObject =>
      pdu.type === 'm.room.member' && authorsOf(pdu).some((id) => erased.has(id)) ? { membership: 'ban' } : pdu.content;
    while (copied.length > 0) {
      const batch = copied.splice(0, EVENTS_AT_ONCE);
      await Promise.all(
        batch.map(({ pdu }) => this.setIfAllowed(userId, roomId, pdu.type, pdu.state_key ?? '', contentFor(pdu))),
      );
    }
  }

  /** For the steps that the spec asks for only where they are possible. */
  private async setIfAllowed(
    userId: string,
    roomId: string,
    type: string,
    stateKey: string,
    content: JsonObject,
  ): Promise<void> {
    await succeeds(this.events.setState(roomId, { userId, isGuest: false }, type, stateKey, content));
  }
}
