import { randomBytes } from 'node:crypto';
import { signingKeyFromSeed, type JsonObject } from '@ganglion/protocol';
import type pg from 'pg';
import { itemAt, Random } from '../community/random.ts';
import { Room, type Server } from './room.ts';
import { Tables } from './tables.ts';

export const LARGE_MEMBERS = 10_000;
const LOCAL_USERS = 1000;
const ONE_TIME_KEYS = 50;
const GROUPS = { count: 50, members: 100 };
const EVENTS_PER_DIRECT_CHAT = 50;
/** One room of every so many events was joined late, and has been paged back through to its start. */
const BACKFILLED = { every: 100_000, events: 8000, members: 1000 };
const WORDS = 30_000;

/** Writes a community's history into the tables that a real Synapse has made. It can be grown in steps. */
export class History {
  events = 0;
  readonly large: Room;
  private readonly random = new Random('import');
  private readonly server: Server;
  private readonly groups: Room[] = [];
  private readonly changed = new Set<Room>();
  private chats: Room[] = [];
  private roomCount = 0;
  private backfilled = 0;

  constructor(
    client: pg.Client,
    private readonly serverName: string,
  ) {
    const key = signingKeyFromSeed(serverName, 'ed25519:a', randomBytes(32));
    this.server = { tables: new Tables(client), key, stream: 1, stateGroup: 0, now: Date.now() - 2e9 };
    this.addUsers();
    this.large = this.newRoom(this.local(0), false);
    for (let n = 0; n < GROUPS.count; n++) this.groups.push(this.newRoom(this.local(0), n % 2 === 0));
  }

  readonly local = (n: number): string => `@user${n % LOCAL_USERS}:${this.serverName}`;
  readonly token = (n: number): string => `syt_bench_${n}`;

  async growTo(events: number): Promise<void> {
    const { server } = this;
    const { tables } = server;
    const count = () => server.stream - 1 + this.backfilled;
    while (count() < events) {
      if (count() >= (this.backfilled / BACKFILLED.events + 0.5) * BACKFILLED.every) this.addBackfilledRoom();
      this.step();
      if (tables.size > 50_000) await tables.flush();
    }
    this.events = count();
    await tables.flush();
    const ids = [...this.changed].map(({ id }) => id);
    for (const table of ['event_forward_extremities', 'current_state_events', 'local_current_membership'])
      await tables.client.query(`delete from ${table} where room_id = any($1)`, [ids]);
    for (const room of this.changed) room.writeEnd();
    this.changed.clear();
    await tables.flush();
    await tables.client.query(`
      select setval('events_stream_seq', ${server.stream}), setval('state_group_id_seq', ${server.stateGroup}),
        setval('events_backfill_stream_seq', ${2 * this.backfilled + 2});
      update federation_stream_position set stream_id = ${server.stream} where type = 'events';
      delete from stream_positions; analyze;
    `);
  }

  /** As Synapse purges history: messages are deleted, and state events become outliers. */
  async purgeOldest(room: Room, share: number): Promise<void> {
    const old = `room_id = '${room.id}' and depth < ${Math.round(itemAt(room.tips, 0).depth * share)}`;
    const messages = `select event_id from events where ${old} and state_key is null`;
    const tables = ['event_edges', 'event_json', 'event_relations', 'event_search', 'redactions', 'events'];
    await this.server.tables.client.query(`
      delete from event_to_state_groups where event_id in (select event_id from events where ${old});
      ${tables.map((table) => `delete from ${table} where event_id in (${messages});`).join('')}
      update events set outlier = true where ${old};
    `);
  }

  private addUsers(): void {
    const { tables, now } = this.server;
    for (let n = 0; n < LOCAL_USERS; n++) {
      const [user_id, device_id] = [this.local(n), 'DEVICE'];
      tables.add('users', { name: user_id, creation_ts: Math.floor(now / 1000) });
      tables.add('profiles', { user_id: `user${n}`, full_user_id: user_id, displayname: `User ${n}` });
      tables.add('devices', { user_id, device_id });
      tables.add('access_tokens', { id: n + 1, user_id, device_id, token: this.token(n) });
      for (let key = 0; key < ONE_TIME_KEYS; key++) {
        const key_json = JSON.stringify({ key: randomBytes(32).toString('base64'), signatures: {} });
        const row = {
          user_id,
          device_id,
          algorithm: 'signed_curve25519',
          key_id: `k${key}`,
          ts_added_ms: now,
          key_json,
        };
        tables.add('e2e_one_time_keys_json', row);
      }
    }
  }

  /** One in ten is local, and the others are on 500 servers. */
  private member(n: number): string {
    return n % 10 === 0 ? this.local(n / 10) : `@member${n}:server${n % 500}.example`;
  }

  private newRoom(creator: string, isEncrypted: boolean, backfillAt?: number): Room {
    const id = `!${randomBytes(9).toString('hex')}:${creator.slice(creator.indexOf(':') + 1)}`;
    const room = new Room(this.server, id, ++this.roomCount, isEncrypted);
    room.create(creator, backfillAt);
    this.changed.add(room);
    return room;
  }

  private addBackfilledRoom(): void {
    this.backfilled += BACKFILLED.events;
    const [first, last] = [-this.backfilled - 1, -this.backfilled + BACKFILLED.events - 2];
    const room = this.newRoom(this.member(1), false, first);
    for (let n = 0; (room.backfillAt ?? 0) <= last; n++) {
      if (n % 7 === 0 && room.members.length < BACKFILLED.members) room.join(this.member(10 * n + 3));
      else this.say(room);
    }
    room.backfillAt = undefined;
    room.join(this.local(0));
  }

  /** A quarter goes to the large room, a quarter to direct chats, and half to the groups. */
  private step(): void {
    const { random, large } = this;
    const share = random.next();
    if (share < 0.25) this.act(large, LARGE_MEMBERS, 0.6);
    else if (share < 0.75) this.act(random.pick(this.groups), GROUPS.members, 0.3);
    else if (this.chats.length > 0 && !random.chance(1 / EVENTS_PER_DIRECT_CHAT)) this.say(random.pick(this.chats));
    else {
      const room = this.newRoom(this.local(random.between(0, LOCAL_USERS)), true);
      room.join(this.member(random.between(0, LARGE_MEMBERS)));
      this.chats = [...this.chats.slice(-20), room];
    }
  }

  private act(room: Room, size: number, joinShare: number): void {
    const { random } = this;
    const { members } = room;
    if (members.length < size && random.chance(joinShare)) room.join(this.member(members.length * room.number));
    else if (random.chance(0.1)) room.join(random.pick(members), `Name ${random.between(0, 1e6)}`);
    else this.say(room);
    this.changed.add(room);
  }

  private say(room: Room): void {
    const { random } = this;
    const { lastMessage: last } = room;
    const share = random.next();
    // The newest member may not be in the state of a fork.
    const sender = itemAt(room.members, random.between(0, Math.max(room.members.length - 2, 0)));
    this.changed.add(room);
    if (last && share < 0.01) {
      room.send({ type: 'm.room.redaction', sender: last.sender, redacts: last.eventId, content: {} });
      room.lastMessage = undefined;
    } else if (last && share < 0.1) {
      const relation = { rel_type: 'm.annotation', event_id: last.eventId, key: '👍' };
      room.send({ type: 'm.reaction', sender, content: { 'm.relates_to': relation } });
    } else {
      const thread =
        last && share < 0.15 ? { 'm.relates_to': { rel_type: 'm.thread', event_id: last.eventId } } : undefined;
      const [type, content] = room.isEncrypted
        ? ['m.room.encrypted', this.ciphertext()]
        : ['m.room.message', this.text()];
      const eventId = room.send({ type, sender, content: { ...content, ...thread } }, share > 0.95);
      if (!thread) room.lastMessage = { eventId, sender };
    }
  }

  private ciphertext(): JsonObject {
    const [ciphertext, sender_key, session_id] = [240, 32, 32].map((bytes) => randomBytes(bytes).toString('base64'));
    return { algorithm: 'm.megolm.v1.aes-sha2', ciphertext, sender_key, session_id, device_id: 'DEVICE' };
  }

  /** Words follow Zipf's law. */
  private text(): JsonObject {
    const word = () => `w${Math.floor(WORDS ** Math.random()).toString(36)}`;
    return {
      msgtype: 'm.text',
      body: Array.from({ length: this.random.between(2, 20) }, word).join(' '),
      'm.mentions': {},
    };
  }
}
