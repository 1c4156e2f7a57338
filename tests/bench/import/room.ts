import { buildEvent, ROOM_VERSIONS, type EventDraft, type RoomEvent, type SigningKey } from '@ganglion/protocol';
import type { Tables } from './tables.ts';

const VERSION = ROOM_VERSIONS['10'];
/** After so many deltas, Synapse stores the whole state again. */
const MAX_HOPS = 100;
const MEMBER = 'm.room.member';

export interface Server {
  readonly tables: Tables;
  readonly key: SigningKey;
  stream: number;
  stateGroup: number;
  now: number;
}

interface Entry {
  readonly type: string;
  readonly stateKey: string;
  readonly eventId: string;
  readonly stream: number;
}

interface Tip {
  readonly eventId: string;
  readonly depth: number;
  readonly group: number | undefined;
  readonly hops: number;
}

const reference = (eventId: string) => ({ eventId }) as RoomEvent;

/** One room's rows, as Synapse writes them. */
export class Room {
  readonly members: string[] = [];
  readonly state = new Map<string, Entry>();
  tips: Tip[] = [];
  /** While it has one, the room's events are backfilled, with this stream ordering and those above. */
  backfillAt: number | undefined;
  lastMessage: { eventId: string; sender: string } | undefined;
  private last: Tip | undefined;
  private beforeLast: Tip | undefined;
  private stateCount = 0;

  constructor(
    private readonly server: Server,
    readonly id: string,
    /** From 1 up. */
    readonly number: number,
    readonly isEncrypted: boolean,
  ) {}

  create(sender: string, backfillAt?: number): void {
    this.backfillAt = backfillAt;
    const row = { room_id: this.id, is_public: false, creator: sender, room_version: '10', has_auth_chain_index: true };
    this.server.tables.add('rooms', row);
    const set = (type: string, content: EventDraft['content']) => this.send({ type, stateKey: '', sender, content });
    set('m.room.create', { creator: sender, room_version: '10' });
    this.join(sender);
    set('m.room.power_levels', { users: { [sender]: 100 }, state_default: 50 });
    set('m.room.join_rules', { join_rule: 'public' });
    set('m.room.history_visibility', { history_visibility: 'shared' });
    if (this.isEncrypted) set('m.room.encryption', { algorithm: 'm.megolm.v1.aes-sha2' });
  }

  join(userId: string, displayname = userId.slice(1, userId.indexOf(':'))): void {
    if (!this.state.has(MEMBER + userId)) this.members.push(userId);
    this.send({ type: MEMBER, stateKey: userId, sender: userId, content: { membership: 'join', displayname } });
  }

  /** A message that `forks` is sent as if the last event had not been heard of, and the next event follows both. */
  send(draft: EventDraft, forks = false): string {
    const { server, id: room_id } = this;
    const { tables } = server;
    const { type, stateKey, sender, content } = draft;
    const sibling = forks && this.tips.length === 1 ? this.beforeLast : undefined;
    const parents = sibling ? [sibling] : this.tips;
    const depth = Math.max(0, ...parents.map((tip) => tip.depth)) + 1;
    const authKeys = ['m.room.create', 'm.room.power_levels', MEMBER + sender, type === MEMBER && 'm.room.join_rules'];
    const auth = authKeys.flatMap((key) => (key && this.state.get(key)?.eventId) || []);
    const ts = (server.now += 1000);
    const { eventId: event_id, json } = buildEvent({
      version: VERSION,
      key: server.key,
      draft,
      roomId: room_id,
      prevEvents: parents,
      authEvents: auth.map(reference),
      depth,
      originServerTs: ts,
      localId: '',
    });
    const stream = this.backfillAt === undefined ? ++server.stream : this.backfillAt++;
    const replaced = stateKey === undefined ? undefined : this.state.get(type + stateKey)?.eventId;
    const unsigned = JSON.stringify({ age_ts: ts, replaces_state: replaced });
    tables.add('events', {
      stream_ordering: stream,
      topological_ordering: depth,
      event_id,
      type,
      room_id,
      processed: true,
      outlier: false,
      depth,
      origin_server_ts: ts,
      received_ts: ts,
      sender,
      contains_url: false,
      instance_name: 'master',
      state_key: stateKey,
    });
    const text = `${json.slice(0, -1)},"unsigned":${unsigned}}`;
    tables.add('event_json', { event_id, room_id, internal_metadata: '{}', json: text, format_version: 3 });
    for (const { eventId } of parents) tables.add('event_edges', { event_id, prev_event_id: eventId });
    this.index(event_id, stream, draft);

    let { group, hops } = sibling ?? this.last ?? { group: undefined, hops: MAX_HOPS };
    if (stateKey !== undefined) {
      const entry = { type, stateKey, eventId: event_id, stream };
      this.state.set(type + stateKey, entry);
      ({ group, hops } = this.addGroup(entry, group, hops));
      for (const auth_id of auth) tables.add('event_auth', { event_id, auth_id, room_id });
      tables.add('event_auth_chains', { event_id, chain_id: this.number, sequence_number: ++this.stateCount });
      tables.add('state_events', { event_id, room_id, type, state_key: stateKey });
      const delta = { stream_id: stream, room_id, type, state_key: stateKey, event_id, prev_event_id: replaced };
      if (stream > 0) tables.add('current_state_delta_stream', delta);
    }
    if (type === MEMBER) {
      const row = { event_id, user_id: stateKey, sender, room_id, membership: 'join', event_stream_ordering: stream };
      tables.add('room_memberships', { ...row, display_name: content.displayname as string });
    }
    tables.add('event_to_state_groups', { event_id, state_group: group });
    const tip = { eventId: event_id, depth, group, hops };
    this.tips = sibling ? [...this.tips, tip] : [tip];
    if (!sibling) [this.beforeLast, this.last] = [parents.length === 1 ? this.last : undefined, tip];
    return event_id;
  }

  private index(event_id: string, stream: number, { type, content, redacts }: EventDraft): void {
    const { tables, now } = this.server;
    const relation = content['m.relates_to'] as Record<string, string> | undefined;
    if (relation) {
      const { event_id: relates_to_id, rel_type: relation_type, key: aggregation_key } = relation;
      tables.add('event_relations', { event_id, relates_to_id, relation_type, aggregation_key });
    }
    if (redacts) tables.add('redactions', { event_id, redacts, received_ts: now });
    if (type !== 'm.room.message') return;
    const words = (content.body as string).split(' ');
    const vector = words.map((word, index) => `${word}:${index + 1}`).join(' ');
    const row = { event_id, room_id: this.id, key: 'content.body', vector };
    tables.add('event_search', { ...row, origin_server_ts: now, stream_ordering: stream });
  }

  private addGroup(entry: Entry, parent: number | undefined, hops: number): { group: number; hops: number } {
    const { tables } = this.server;
    const [state_group, room_id, isWhole] = [++this.server.stateGroup, this.id, hops >= MAX_HOPS];
    tables.add('state_groups', { id: state_group, room_id, event_id: entry.eventId });
    if (!isWhole) tables.add('state_group_edges', { state_group, prev_state_group: parent });
    for (const { type, stateKey, eventId } of isWhole ? this.state.values() : [entry])
      tables.add('state_groups_state', { state_group, room_id, type, state_key: stateKey, event_id: eventId });
    return { group: state_group, hops: isWhole ? 0 : hops + 1 };
  }

  /** Its rows in the tables that Synapse overwrites. */
  writeEnd(): void {
    const { tables, key } = this.server;
    const room_id = this.id;
    for (const { eventId } of this.tips) tables.add('event_forward_extremities', { event_id: eventId, room_id });
    for (const { type, stateKey, eventId: event_id, stream } of this.state.values()) {
      const common = { event_id, room_id, membership: type === MEMBER ? 'join' : null, event_stream_ordering: stream };
      tables.add('current_state_events', { ...common, type, state_key: stateKey });
      if (stateKey.endsWith(`:${key.serverName}`))
        tables.add('local_current_membership', { ...common, user_id: stateKey });
    }
  }
}
