import { randomUUID } from 'node:crypto';
import { migrations } from '@ganglion/maintenance';
import { contentHash, parsePdu, ROOM_VERSIONS, signEvent } from '@ganglion/protocol';
import type { Redis } from 'ioredis';
import { path, type Client } from '../../harness/client.ts';
import type { Cluster } from '../../harness/cluster.ts';
import { crossSigningKeysFor } from '../../harness/keys.ts';
import { upload } from '../../harness/media.ts';
import type { Peer } from '../../harness/peer.ts';
import { history, idsOf, relatesTo, setData, users } from '../../harness/rooms.ts';
import { V1, V2 } from '../../harness/scripted-room.ts';
import { listOf, Slider } from '../../harness/sliding.ts';
import { until } from '../../harness/until.ts';
import { passwordAuth } from '../accounts/setting.ts';
import { Owner } from './owner.ts';
import type { Route, Send } from './routes.ts';

export interface Setting {
  readonly cluster: Cluster;
  readonly routes: () => Route[];
  readonly peer: () => Peer;
  readonly asClient: (client: Client) => Send;
  readonly asPeer: (peer: Peer) => Send;
}

/** The whole of a key, by its type. */
const REDIS_READS: Record<string, [command: string, ...args: string[]]> = {
  string: ['get'],
  hash: ['hgetall'],
  list: ['lrange', '0', '-1'],
  set: ['smembers'],
  zset: ['zrange', '0', '-1'],
  stream: ['xrange', '-', '+'],
};

async function keysHolding(redis: Redis, marker: string): Promise<string[]> {
  const found = [];
  for (const key of await redis.keys('*')) {
    const [command, ...args] = REDIS_READS[await redis.type(key)] ?? ['get'];
    if ((key + JSON.stringify(await redis.call(command, key, ...args))).includes(marker)) found.push(key);
  }
  return found;
}

export function erasureSuite({ cluster, routes, peer, asClient, asPeer }: Setting): void {
  async function tablesHolding(marker: string): Promise<string[]> {
    const tables = await cluster.sql('select tablename from pg_tables where schemaname = current_schema()');
    const searches = tables.map(
      ({ tablename: name }) =>
        `select '${name}' as name where exists (select from "${name}" r where strpos(r::text, $1) > 0)`,
    );
    return (await cluster.sql(`${searches.join(' union ')} order by 1`, [marker])).map(({ name }) => name);
  }

  async function joinAsPeer(roomId: string, name: string): Promise<string> {
    const version = ROOM_VERSIONS[12];
    const template = path`/make_join/${roomId}/${`@${name}:${peer().serverName}`}?ver=12`;
    const pdu = { ...(await peer().request(cluster, 'GET', V1 + template)).body.event, signatures: {} };
    const signed = signEvent(version, { ...pdu, hashes: { sha256: contentHash(version, pdu) } }, peer().key);
    const target = path`/send_join/${roomId}/${parsePdu(version, signed).eventId}`;
    const { status, text } = await asPeer(peer())('PUT', V2 + target, signed);
    expect(status).toBe(200);
    return text;
  }

  /** Puts the marker in all that `Owner.furnish` leaves out. `said` is a marker for what is said in the room. */
  async function plant({ client, canary }: Owner, roomId: string, said: string, [witness, pest]: Client[]) {
    const { userId, deviceId } = client;
    const auth = passwordAuth(userId);
    await client.put(path`/profile/${userId}/displayname`, { displayname: said });
    await client.put(path`/profile/${userId}/org.example.field`, { 'org.example.field': canary });
    await client.put(path`/presence/${userId}/status`, { presence: 'online', status_msg: canary });
    await client.put(path`/devices/${deviceId}`, { display_name: canary });
    await setData(client, `org.example.${canary}\u0000`, { text: canary });
    const pusher = { kind: 'http', app_id: 'app', app_display_name: canary, device_display_name: canary, lang: 'en' };
    const data = { url: 'https://push.invalid/_matrix/push/v1/notify' };
    const delayed = path`/rooms/${roomId}/send/m.room.message/later?org.matrix.msc4140.delay=3600000`;
    await client.put(delayed, { msgtype: 'm.text', body: canary });

    await client.post('/keys/device_signing/upload', { ...crossSigningKeysFor(client).body, auth });
    await client.post('/keys/upload', { one_time_keys: { 'curve25519:a': canary } });
    await cluster.sql('insert into email_addresses values ($1, $2, now())', [`${canary}@example.org`, userId]);

    const root = await witness!.say(roomId, 'needle');
    const message = await client.say(roomId, said);
    await client.say(roomId, `* ${said}`, { 'm.new_content': { body: said }, ...relatesTo(message, 'm.replace') });
    await client.say(roomId, said, relatesTo(root, 'm.thread'));
    await client.send(roomId, 'm.reaction', relatesTo(root, 'm.annotation', { key: said }));
    await client.setState(roomId, 'org.example.location', { description: said }, userId);
    await client.put(path`/rooms/${roomId}/redact/${await pest!.say(roomId, 'spam')}/one`, { reason: said });
    await client.post(path`/rooms/${roomId}/ban`, { user_id: pest!.userId, reason: said });
    await client.post(path`/rooms/${roomId}/report/${root}`, { reason: said });
    await upload(client, 'a file', 'text/plain', said);
    await client.post(path`/rooms/${roomId}/leave`, { reason: said });
    // Last, so that nothing is pushed.
    await client.post('/pushers/set', { ...pusher, pushkey: canary, data });
    return auth;
  }

  /** Asks every route that reads about every event of the room, and names those whose answer has a marker. */
  async function routesShowing(markers: string[], reader: Client, owner: Owner, roomId: string): Promise<string[]> {
    const events = await history(reader, roomId);
    const eventIds = idsOf(events);
    const showing = new Set<string>();
    const note = (name: string, text: string) => markers.some((marker) => text.includes(marker)) && showing.add(name);
    const stateEvents = events.filter((event) => event.state_key !== undefined);
    for (const route of routes().filter(
      ({ method, template }) => method === 'GET' && template.startsWith('/_matrix/'),
    )) {
      const names = [...route.template.matchAll(/:(\w+)|\*/g)].map(([, name = '*']) => name);
      const isOfEvent = names.includes('eventId') || /\/state(_ids)?\/:roomId/.test(route.template);
      const ask = async (event: any) => {
        const own = { roomId, eventId: event.event_id, eventType: event.type, stateKey: event.state_key };
        const params = { ...Object.fromEntries(names.map((name) => [name, owner.valueFor(name) ?? 'text'])), ...own };
        const ids = { v: event.event_id, event_id: event.event_id, room_id: roomId, user_id: owner.client.userId };
        const search = { ...(route.isForPeers && ids), dir: 'b', limit: '100' };
        const send = route.isForPeers ? asPeer(peer()) : asClient(reader);
        note(route.name, (await route.ask(send, { params, search })).text);
      };
      await Promise.all((isOfEvent ? events : names.includes('stateKey') ? stateEvents : events.slice(-1)).map(ask));
    }
    const context = { before_limit: 50, after_limit: 50, include_profile: true };
    const criteria = { search_term: 'needle', event_context: context, include_state: true };
    const userIds = { [owner.client.userId]: [] };
    const posts = {
      '/search': { search_categories: { room_events: criteria } },
      '/user_directory/search': { search_term: owner.client.userId },
      '/keys/query': { device_keys: userIds },
    };
    for (const [target, body] of Object.entries(posts)) note(target, JSON.stringify(await reader.post(target, body)));
    const slider = new Slider(reader, listOf({ timeline_limit: 50, required_state: [['*', '*']] }));
    note('sliding sync', JSON.stringify(await slider.next()));
    const missing = { earliest_events: [], latest_events: eventIds.slice(-1), limit: 100 };
    note('missing events', (await asPeer(peer())('POST', V1 + path`/get_missing_events/${roomId}`, missing)).text);
    return [...showing].map((name) => name.replace(/^GET \/_matrix\/(client\/v\d)?/, '')).sort();
  }

  it('leaves nothing that a user stored, but what the docs list, and shows none of it to a latecomer', async () => {
    const [user, witness, pest] = await users(cluster, 3);
    const powerful = { power_level_content_override: { users: { [user.userId]: 50 } } };
    const roomId = await witness.createRoom(powerful, user, pest);
    const owner = await Owner.furnish(user, await user.createRoom());
    // Without its hyphens, it is one word in the search index.
    const said = randomUUID().replaceAll('-', '');
    const markers = [owner.canary, said];
    const auth = await plant(owner, roomId, said, [witness, pest]);
    // The searches find the markers while they are there.
    expect(await cluster.withRedis((redis) => keysHolding(redis, owner.canary))).toEqual(
      expect.arrayContaining([expect.stringMatching(/:log$/), expect.stringMatching(/:ephemeral:stream$/)]),
    );
    await joinAsPeer(roomId, 'early');
    expect(await routesShowing(markers, witness, owner, roomId)).toEqual(
      expect.arrayContaining([
        ...['/rooms/:roomId/state/:eventType/:stateKey', '/rooms/:roomId/messages', '/sync', '/search', 'sliding sync'],
        ...['federation/v1/state/:roomId', 'federation/v1/event_auth/:roomId/:eventId', 'missing events'],
      ]),
    );
    const wasInLog = (await tablesHolding(owner.canary)).includes('log');

    await user.post('/account/deactivate', { auth, erase: true });
    const stored = {
      wasInLog,
      redis: await cluster.withRedis((redis) => Promise.all(markers.map((marker) => keysHolding(redis, marker)))),
      tables: await Promise.all(markers.map(tablesHolding)),
    };
    const latecomer = await cluster.user();
    await latecomer.join(roomId);
    // These events' `prev_content` is the erased user's.
    await witness.post(path`/rooms/${roomId}/ban`, { user_id: user.userId });
    await witness.post(path`/rooms/${roomId}/unban`, { user_id: pest.userId });
    const isInJoin = (await joinAsPeer(roomId, 'late')).includes(said);
    expect({ ...stored, isInJoin, routes: await routesShowing(markers, latecomer, owner, roomId) }).toEqual({
      wasInLog: false,
      redis: [[], []],
      // `furnish` has said the first marker in a room too.
      tables: [['events'], ['events', 'media', 'relations', 'reports', 'search_index']],
      isInJoin: false,
      routes: [],
    });
    const seen = await history(witness, roomId);
    expect(seen.flatMap(({ unsigned }) => unsigned.redacted_because?.content.reason ?? [])).toEqual([said]);
    expect(seen.at(-2).unsigned.prev_content.reason).toBe(said);
  }, 200_000);

  it('keeps no entry of the log in Redis for long', async () => {
    const user = await cluster.user();
    await cluster.withRedis(async (redis) => {
      const key = await until('the stream', async () => (await redis.keys('*:log'))[0]);
      await redis.multi().del(key).xadd(key, '1-1', 'last', '0', 'entries', '[]', 'topics', '0').exec();
      await setData(user, 'org.example', { n: 1 });
      await until('the old entry to go', async () => (await redis.xrange(key, '1-1', '1-1')).length === 0);
      expect(await redis.ttl(key)).toBeGreaterThan(0);
    });
  });

  it("clears up what the previous release left: account data in the log, and a closed account's filter", async () => {
    const user = await cluster.user();
    await setData(user, 'org.example', { n: 1 });
    const data = JSON.stringify({ userId: user.userId, roomId: '', type: 'a\u0000', json: '{"text":"left-behind"}' });
    await cluster.sql(`
      begin; set local session_replication_role = replica;
      update log set kind = 'account_data', data = '${data}'
      where position = (select position from account_data where user_id = '${user.userId}' and type = 'org.example');
      commit
    `);
    await cluster.sql("insert into filters values ($1, 'id', 'left-behind')", [user.userId]);
    await cluster.sql('update accounts set deactivated = true where user_id = $1', [user.userId]);
    expect(await tablesHolding('left-behind')).toEqual(['filters', 'log']);
    await cluster.sql(migrations.find(({ name }) => name === 'repeat-clean-up-1')!.sql);
    await cluster.housekeeping(async () => (await tablesHolding('left-behind')).length === 0);
  });
}
