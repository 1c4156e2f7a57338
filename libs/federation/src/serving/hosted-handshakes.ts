import { EventVerifier } from '@ganglion/peers';
import { forbidden, JsonText, ServerIdentity } from '@ganglion/platform';
import {
  authorise,
  buildEvent,
  selectAuthKeys,
  serverNameOf,
  signEvent,
  stateKeyOf,
  tupleOf,
  type BuiltEvent,
  type JsonObject,
  type RoomVersionId,
} from '@ganglion/protocol';
import {
  CurrentState,
  GraphStore,
  Heroes,
  Residence,
  RestrictedJoins,
  RoomServers,
  RoomTasks,
  ServerAcls,
  StateRows,
  strippedStateKeys,
  SUBMIT_LIMIT_MS,
  type HandshakeKind,
  type RoomHead,
} from '@ganglion/rooms';
import { Injectable } from '@nestjs/common';
import { EventLists, type EventList } from './event-lists.ts';
import { incompatibleVersion, readOffer, requireSignatures, type Offer } from './offered-events.ts';
import { ServerVisibility } from './server-visibility.ts';

export interface TemplateRequest {
  readonly origin: string;
  readonly roomId: string;
  readonly userId: string;
  /** Those that the asking server supports. Nothing where the endpoint does not ask. */
  readonly versions?: readonly string[];
}

export interface Template {
  room_version: RoomVersionId;
  event: JsonObject;
}

export interface JoinedRoom<Events = JsonText[]> {
  origin: string;
  event: JsonText | undefined;
  state: Events;
  auth_chain: Events;
  members_omitted: boolean;
  servers_in_room?: string[];
}

/** The resident server's side of joining, knocking and leaving. */
@Injectable()
export class HostedHandshakes {
  constructor(
    private readonly residence: Residence,
    private readonly acls: ServerAcls,
    private readonly state: CurrentState,
    private readonly heroes: Heroes,
    private readonly servers: RoomServers,
    private readonly restricted: RestrictedJoins,
    private readonly verifier: EventVerifier,
    private readonly tasks: RoomTasks,
    private readonly store: GraphStore,
    private readonly rows: StateRows,
    private readonly visibility: ServerVisibility,
    private readonly identity: ServerIdentity,
    private readonly lists: EventLists,
  ) {}

  async template(membership: HandshakeKind, { origin, roomId, userId, versions }: TemplateRequest): Promise<Template> {
    if (serverNameOf(userId) !== origin) throw forbidden('That user is not of your server.');
    const { version, extremities } = await this.admit(origin, roomId);
    if (versions && !versions.includes(version.id)) throw incompatibleVersion(version.id);
    const authoriser = membership === 'join' ? await this.restricted.authoriserFor(userId, roomId) : undefined;
    const content = { membership, join_authorised_via_users_server: authoriser };
    const draft = { type: 'm.room.member', sender: userId, stateKey: userId, content };
    const keys = selectAuthKeys(version, draft);
    const state = await this.state.lookup(roomId, [['m.room.create', ''], ...keys]);
    const event = buildEvent({
      version,
      key: this.identity.signingKey,
      draft,
      roomId,
      prevEvents: extremities,
      authEvents: keys.flatMap((key) => state(...key) ?? []),
      depth: Math.max(...extremities.map(({ depth }) => depth)) + 1,
      originServerTs: Date.now(),
      localId: 'template',
    });
    const result = authorise(version, event, state);
    if (!result.allowed) throw forbidden(result.reason);
    const { hashes, signatures, event_id: ours, ...template } = event.pdu;
    return { room_version: version.id, event: { ...template, origin: this.identity.serverName } };
  }

  /** @deprecated It holds all the events at once. Use `streamJoin`. */
  async join(offer: Offer, omitMembers: boolean): Promise<JoinedRoom> {
    const room = await this.streamJoin(offer, omitMembers);
    return { ...room, state: await room.state.whole(), auth_chain: await room.auth_chain.whole() };
  }

  async streamJoin(offer: Offer, omitMembers: boolean): Promise<JoinedRoom<EventList>> {
    const { roomId } = offer;
    const { eventId, pdu } = await this.accept('join', offer);
    const stored = (await this.store.load([eventId])).get(eventId);
    if (stored?.stateBefore === undefined) throw new Error('An accepted join has no state');
    const { base } = stored.stateBefore;
    const heroes = omitMembers ? ((await this.heroes.of([roomId], base, pdu.sender)).get(roomId) ?? []) : [];
    const whole = await (omitMembers
      ? this.rows.withMembers(roomId, stored.stateBefore, [pdu.sender, ...heroes])
      : this.rows.whole(roomId, stored.stateBefore));
    const isNamed = ['m.room.name', 'm.room.canonical_alias'].some((type) => whole.has(stateKeyOf(type, '')));
    const needed = new Set([pdu.sender, ...(isNamed ? [] : heroes)]);
    const isGiven = (key: string): boolean => {
      const [type, stateKey] = omitMembers ? tupleOf(key) : [];
      return type !== 'm.room.member' || needed.has(stateKey ?? '');
    };
    const ids = [...whole].flatMap(([key, id]) => (isGiven(key) ? id : []));
    const chain = await this.store.chainsOf([...ids, eventId], false);
    if (omitMembers) for (const id of ids) chain.delete(id);
    const { version } = await this.residence.require(roomId);
    return {
      origin: this.identity.serverName,
      event: new JsonText(stored.json),
      state: this.lists.events(version, ids),
      auth_chain: this.lists.events(version, [...chain.keys()]),
      members_omitted: omitMembers,
      servers_in_room: omitMembers ? [...(await this.servers.at(roomId, base))] : undefined,
    };
  }

  /** Gives the state that the knocking user may see. */
  async knock(offer: Offer): Promise<JsonText[]> {
    const keys = strippedStateKeys((await this.accept('knock', offer)).pdu);
    const state = await this.state.lookup(offer.roomId, keys);
    const { version } = await this.residence.require(offer.roomId);
    return this.visibility.stateTexts(
      version,
      keys.flatMap((key) => state(...key)?.json ?? []),
    );
  }

  /** Resolves once the event is in the room. */
  async accept(membership: HandshakeKind, offer: Offer): Promise<BuiltEvent> {
    const { roomId } = offer;
    const { version } = await this.admit(offer.origin, roomId);
    let { pdu } = readOffer(version, offer, membership);
    const { join_authorised_via_users_server: authoriser } = pdu.content;
    if (
      membership === 'join' &&
      version.restrictedJoins &&
      typeof authoriser === 'string' &&
      this.identity.owns(authoriser)
    ) {
      // Our signature vouches that the user meets one of the room's conditions.
      await this.restricted.authoriserFor(pdu.sender, roomId);
      pdu = signEvent(version, pdu, this.identity.signingKey);
    }
    const event = await requireSignatures(this.verifier, version, pdu);
    await this.tasks.run(roomId, { kind: 'submit', eventId: event.eventId, json: event.json }, SUBMIT_LIMIT_MS);
    return event;
  }

  private async admit(origin: string, roomId: string): Promise<RoomHead> {
    const head = await this.residence.require(roomId);
    await this.acls.require(roomId, origin);
    return head;
  }
}
