import { randomUUID } from 'node:crypto';
import {
  authChain,
  buildEvent,
  keyOfEvent,
  parsePdu,
  prevEventIds,
  referenceTo,
  ROOM_VERSIONS,
  selectAuthKeys,
  serverNameOf,
  signEvent,
  stateKeyOf,
  type BuiltEvent,
  type EventDraft,
  type RoomVersion,
  type RoomVersionId,
} from '@ganglion/protocol';
import type { Peer, PeerHandler } from './peer.ts';

export const V1 = '/_matrix/federation/v1';
export const V2 = '/_matrix/federation/v2';

type State = Map<string, BuiltEvent>;

export const member = (userId: string, membership = 'join', sender = userId, extra: object = {}): EventDraft => ({
  type: 'm.room.member',
  sender,
  stateKey: userId,
  content: { membership, ...extra },
});
export const setting = (sender: string, name: string, content: any): EventDraft => ({
  type: `m.room.${name}`,
  sender,
  stateKey: '',
  content,
});
export const message = (sender: string, body: string, extra: object = {}): EventDraft => ({
  type: 'm.room.message',
  sender,
  content: { msgtype: 'm.text', body, ...extra },
});

/**
 * A public room that a `Peer` hosts. It authorises nothing and resolves nothing, so a test can build any graph: the
 * state at an event is that after its first parent. It takes in the events that the server under test sends it.
 */
export class ScriptedRoom {
  readonly events = new Map<string, BuiltEvent>();
  readonly version: RoomVersion;
  readonly admin: string;
  roomId: string | undefined;
  /** The last event that was added without naming its parents, or that was received. */
  tip!: BuiltEvent;
  private state: State = new Map();
  private clock = Date.now();

  /** The `others` lend their keys to their users' events. */
  constructor(
    readonly peer: Peer,
    versionId: RoomVersionId = '11',
    private readonly others: readonly Peer[] = [],
  ) {
    this.version = ROOM_VERSIONS[versionId];
    this.admin = this.user('admin');
    this.roomId = this.version.roomIdIsCreateEventId ? undefined : `!${randomUUID()}:${peer.serverName}`;
    const creator = this.version.creatorInContent ? this.admin : undefined;
    this.roomId = this.add(setting(this.admin, 'create', { room_version: versionId, creator })).roomId;
    this.add(member(this.admin));
    this.add(this.levels());
    this.add(setting(this.admin, 'join_rules', { join_rule: 'public' }));
    this.serve();
  }

  get id(): string {
    return this.roomId!;
  }

  user(localpart: string): string {
    return `@${localpart}:${this.peer.serverName}`;
  }

  /** Power levels, set by the admin, that give these users these levels. */
  levels(users: Record<string, number> = {}, extra: object = {}): EventDraft {
    const own = this.version.privilegedCreators ? {} : { [this.admin]: 100 };
    return setting(this.admin, 'power_levels', { users: { ...own, ...users }, ...extra });
  }

  /** After the tip, or on a fork after `parents`. */
  add(draft: EventDraft, parents?: readonly BuiltEvent[], state?: State): BuiltEvent {
    const event = this.build(draft, parents, state);
    if (parents) this.events.set(event.eventId, event);
    else this.append(event);
    return event;
  }

  /** Each draft after the one before it, beginning after `parent`. */
  fork(parent: BuiltEvent, drafts: readonly EventDraft[]): BuiltEvent[] {
    const state = this.stateAfter(parent);
    return drafts.map((draft) => {
      parent = this.add(draft, [parent], state);
      if (draft.stateKey !== undefined) state.set(keyOfEvent(parent), parent);
      return parent;
    });
  }

  /** Sends the events in one transaction, and gives the result for each. */
  async push(to: { serverName: string }, ...events: Pick<BuiltEvent, 'pdu'>[]): Promise<any> {
    const body = { origin: this.peer.serverName, origin_server_ts: Date.now(), pdus: events.map(({ pdu }) => pdu) };
    const answer = await this.peer.request(to, 'PUT', `${V1}/send/${randomUUID()}`, body);
    if (answer.status !== 200) throw new Error(`The transaction got ${answer.status} ${JSON.stringify(answer.body)}`);
    return answer.body.pdus;
  }

  /** Takes over one of this room's endpoints, such as `backfill`. */
  on(method: string, endpoint: string, handler: PeerHandler): void {
    this.peer.on(method, `${endpoint.startsWith('send_') ? V2 : V1}/${endpoint}/${this.id}`, handler);
  }

  asked(endpoint: string): number {
    return this.peer.received(`${V1}/${endpoint}/${this.id}`).length;
  }

  /** An event that the server under test has sent, once it has come. */
  received(eventId: string): BuiltEvent | undefined {
    const sent = this.peer.received(`${V1}/send/`).flatMap(({ body }) => body.pdus);
    for (const pdu of sent.filter(({ room_id: roomId }) => roomId === this.id)) {
      const event = parsePdu(this.version, pdu);
      if (!this.events.has(event.eventId)) this.append(event);
    }
    return this.events.get(eventId);
  }

  stateAfter(event: BuiltEvent | undefined): State {
    const state: State = new Map();
    for (let at = event; at; at = this.events.get(prevEventIds(at.pdu)[0] ?? '')) {
      if (at.pdu.state_key !== undefined && !state.has(keyOfEvent(at))) state.set(keyOfEvent(at), at);
    }
    return state;
  }

  /** As `send_join` answers. */
  withChain(state: State): { state: any[]; auth_chain: any[] } {
    return { state: pdus([...state.values()]), auth_chain: pdus(this.chainOf(state.values())) };
  }

  private build(draft: EventDraft, parents?: readonly BuiltEvent[], given?: State): BuiltEvent {
    const { version } = this;
    const state = given ?? (parents ? this.stateAfter(parents[0]) : this.state);
    const prev = parents ?? (this.events.size > 0 ? [this.tip] : []);
    return buildEvent({
      version,
      key: (this.others.find(({ serverName }) => serverName === serverNameOf(draft.sender)) ?? this.peer).key,
      draft,
      roomId: this.roomId,
      prevEvents: prev.map((event) => referenceTo(version, event)),
      authEvents: selectAuthKeys(version, draft).flatMap((key) => state.get(stateKeyOf(...key)) ?? []),
      depth: Math.max(0, ...prev.map(({ pdu }) => pdu.depth)) + 1,
      originServerTs: (this.clock = Math.max(this.clock + 1, Date.now())),
      localId: randomUUID(),
    });
  }

  private append(event: BuiltEvent): void {
    this.events.set(event.eventId, (this.tip = event));
    if (event.pdu.state_key !== undefined) this.state.set(keyOfEvent(event), event);
  }

  private chainOf(events: Iterable<BuiltEvent>): BuiltEvent[] {
    return [...authChain(events, (id) => this.events.get(id))].flatMap((id) => this.events.get(id) ?? []);
  }

  /** Newest first. */
  private ancestors(ids: readonly string[], limit: number, known: readonly string[] = []): BuiltEvent[] {
    const found = new Set(ids.filter((id) => !known.includes(id)));
    for (const id of found) {
      const parents = found.size < limit ? prevEventIds(this.events.get(id)!.pdu) : [];
      for (const parent of parents) if (!known.includes(parent)) found.add(parent);
    }
    return [...found].slice(0, limit).map((id) => this.events.get(id)!);
  }

  private serve(): void {
    const last = (path: string) => path.slice(path.indexOf(`${this.id}/`) + this.id.length + 1);
    const before = (query: URLSearchParams) =>
      this.stateAfter(this.events.get(prevEventIds(this.events.get(query.get('event_id')!)!.pdu)[0]!));
    const ids = (events: Iterable<BuiltEvent>) => [...events].map(({ eventId }) => eventId);

    this.on('GET', 'make_join', ({ path }) => ({
      room_version: this.version.id,
      event: this.build(member(last(path))).pdu,
    }));
    this.on('PUT', 'send_join', ({ body }) => {
      const answer = this.withChain(this.state);
      this.append(parsePdu(this.version, body));
      return answer;
    });
    this.peer.on('PUT', `${V2}/invite/${this.id}`, ({ body }) => ({
      event: signEvent(this.version, body.event, this.peer.key),
    }));
    this.on('GET', 'state_ids', ({ query }) => ({
      pdu_ids: ids(before(query).values()),
      auth_chain_ids: ids(this.chainOf(before(query).values())),
    }));
    this.on('GET', 'state', ({ query }) => {
      const { state, auth_chain } = this.withChain(before(query));
      return { pdus: state, auth_chain };
    });
    this.on('GET', 'event_auth', ({ path }) => ({ auth_chain: pdus(this.chainOf([this.events.get(last(path))!])) }));
    this.on('GET', 'backfill', ({ query }) => ({
      pdus: pdus(this.ancestors(query.getAll('v'), Number(query.get('limit')))),
    }));
    this.on('POST', 'get_missing_events', ({ body }) => {
      const parents = body.latest_events.flatMap((id: string) => prevEventIds(this.events.get(id)!.pdu));
      return { events: pdus(this.ancestors(parents, body.limit, body.earliest_events).reverse()) };
    });
    roomsOf(this.peer).push(this);
  }
}

const pdus = (events: readonly BuiltEvent[]) => events.map(({ pdu }) => pdu);

const hosted = new WeakMap<Peer, ScriptedRoom[]>();

/** Also sets up the endpoints whose paths name no room. */
function roomsOf(peer: Peer): ScriptedRoom[] {
  const rooms = hosted.get(peer) ?? [];
  if (!hosted.has(peer)) {
    peer.on('PUT', `${V1}/send/`, () => ({ pdus: {} }));
    peer.on('GET', `${V1}/event/`, ({ path }) => ({
      pdus: pdus(rooms.flatMap(({ events }) => events.get(path.slice(`${V1}/event/`.length)) ?? [])),
    }));
  }
  hosted.set(peer, rooms);
  return rooms;
}
