import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { decodeBase64, encodeBase64, signingKeyFromSeed, signJson } from '@ganglion/protocol';
import { Listener } from '../e2e/bridges/listener.ts';
import { bodiesOf, Client, path } from '../harness/client.ts';
import { publishDevice, queryKeys } from '../harness/keys.ts';
import { history } from '../harness/rooms.ts';
import { newSigningKey } from '../harness/synapse-setup.ts';
import { until } from '../harness/until.ts';
import { useSite } from './harness/site.ts';

const DELAYED = '/_matrix/client/unstable/org.matrix.msc4140/delayed_events';
const LAST_DEVICE_LIST_ID = 5_000_000;

const keyLines = ['a', 'b', 'old'].map((name) => newSigningKey().replace(' a ', ` ${name} `));
const [current, second, old] = keyLines.map((line) =>
  encodeBase64(signingKeyFromSeed('', '', decodeBase64(line.split(' ')[2]!)).publicKey),
);

const bridge = new Listener();
const site = useSite({
  hasPeer: true,
  async config({ synapse }) {
    await bridge.start();
    const registration = { id: 'irc', url: bridge.url, as_token: 'as', hs_token: 'hs', sender_localpart: 'ircbot' };
    const namespaces = { aliases: [{ regex: '#irc_.*', exclusive: false }] };
    return {
      app_service_config_files: [synapse.file('irc.yaml', JSON.stringify({ ...registration, namespaces }))],
      signing_key_path: synapse.file('two.key', keyLines.slice(0, 2).join('\n')),
      old_signing_keys: { 'ed25519:old': { key: old, expired_ts: 1234 } },
      max_event_delay_duration: '24h',
    };
  },
});

let alice: Client, carol: Client, dave: Client, bob: Client, bot: Client;
let room: string, lateRoom: string, stagedRoom: string;
let newDevices: Client[];
let bobsToken: string, delayId: string, output: string;
let synapsesCalls: string[];

const rowsIn = async (from: string, ...values: string[]): Promise<number> =>
  (await site.synapse.sql(`select 1 from ${from}`, values)).length;
const taken = () => bridge.calls.filter(({ url, status }) => url.includes('/transactions/') && status === 200);
const heard = (): string[] => bodiesOf(taken().flatMap(({ body }) => body.events));
const sees = (user: Client, roomId: string, body: string) =>
  until(`${user.userId} to see "${body}"`, async () => bodiesOf(await history(user, roomId)).includes(body));
const bobKnows = (device: Client) =>
  until(
    `the keys of ${device.userId}`,
    async () => (await queryKeys(bob, device)).device_keys[device.userId][device.deviceId],
  );

async function live(): Promise<void> {
  const { synapse, peer } = site;
  [alice, carol, dave, bob] = [
    await synapse.user('alice'),
    await synapse.user('carol'),
    await synapse.user('dave'),
    await peer.user('bob'),
  ];
  bot = new Client(site.url, { access_token: 'as' });
  for (const user of [alice, carol, dave]) await publishDevice(user);
  room = await alice.createRoom({ room_alias_name: 'irc_one' }, carol, dave);
  lateRoom = await alice.createRoom({ room_alias_name: 'irc_two' });
  stagedRoom = await alice.createRoom();
  for (const roomId of [room, lateRoom, stagedRoom]) await bob.post(path`/join/${roomId}?via=${site.serverName}`);
  for (const user of [alice, carol, dave]) await bobKnows(user);
  await bot.put(path`/directory/list/appservice/libera/${room}`, { visibility: 'public' });
  const delayed = path`/rooms/${stagedRoom}/send/m.room.message/1?org.matrix.msc4140.delay=3600000`;
  ({ delay_id: delayId } = await alice.put(delayed, { msgtype: 'm.text', body: 'delayed' }));
  await alice.say(room, 'delivered');
  await sees(bob, room, 'delivered');
  await until(
    'the bridge',
    async () => heard().includes('delivered') && (await rowsIn('application_services_txns')) === 0,
  );
  bobsToken = await bob.token();
}

/** Leaves Synapse with work of every kind in hand. */
async function fallBehind(): Promise<void> {
  const { synapse, peer } = site;
  // While another worker seems to hold the room's lock, Synapse acknowledges events and leaves them waiting.
  await until('the lock', () =>
    synapse.sql("insert into worker_locks values ('federation_inbound_pdu', $1, 'other', 'token', $2)", [
      stagedRoom,
      Date.now() + 3_600_000,
    ]),
  );
  await bob.say(stagedRoom, 'staged');
  await until('the event to wait', () => rowsIn('federation_inbound_events_staging'));

  bridge.reply = () => [503];
  peer.link.cut();
  await alice.say(room, 'unsent 1');
  await alice.say(room, 'unsent 2');
  await alice.sendToDevice(bob, { secret: 'room key' });
  newDevices = [await alice.newDevice(), await carol.newDevice()];
  for (const device of newDevices) await publishDevice(device);
  const late = await alice.say(lateRoom, 'unsorted');
  await until('the transactions', () => rowsIn('application_services_txns where event_ids like $1', `%${late}%`));
  await until('the servers to be chosen', () =>
    rowsIn('destination_rooms join events using (stream_ordering) where event_id = $1', late),
  );
  await until('the device lists', () => rowsIn('device_lists_outbound_pokes where user_id = $1', carol.userId));
  await synapse.halt();

  // As if its workers had not yet come to the last event, or to Carol's device.
  const [{ stream_ordering: last }] = await synapse.sql('select stream_ordering from events where event_id = $1', [
    late,
  ]);
  await synapse.sql('delete from destination_rooms where room_id = $1', [lateRoom]);
  await synapse.sql("update federation_stream_position set stream_id = $1 where type = 'events'", [last - 1]);
  await synapse.sql('update application_services_txns set event_ids = replace(event_ids, $1, $2)', [late, '$purged']);
  await synapse.sql('update appservice_stream_position set stream_ordering = $1', [last - 1]);
  await synapse.sql('delete from device_lists_outbound_pokes where user_id = $1', [carol.userId]);
  await synapse.sql(
    `update device_lists_changes_converted_stream_position set room_id = '',
       stream_id = (select max(stream_id) from device_lists_changes_in_room where user_id = $1)`,
    [carol.userId],
  );
  await synapse.sql("insert into device_lists_stream (stream_id, user_id, device_id) values ($1, $2, 'GONE')", [
    LAST_DEVICE_LIST_ID,
    dave.userId,
  ]);
  await synapse.sql(
    "insert into device_federation_outbox (destination, stream_id, queued_ts, messages_json) values ($1, 999999, 0, '{')",
    [peer.serverName],
  );
  await synapse.sql("insert into event_expiry values ('$expiring', 1)");
}

beforeAll(async () => {
  await live();
  await fallBehind();
  synapsesCalls = bridge.calls.map(({ url }) => url);
  await site.synapse.sql(
    "insert into registration_tokens values ('unused', null, 0, 0, null), ('used', 1, 0, 1, null)",
  );
  const closed = site.synapse.file('closed.yaml', 'enable_registration: no');
  const result = await site.runImport([], {}, [site.synapse.configFile, closed]);
  ({ output } = result);
  if (result.code !== 0) throw new Error(output);
  bridge.reset();
  site.peer.link.heal();
  await site.startGanglion();
});

afterAll(() => bridge.stop());

it('reports an unreadable row, and what has no place', () => {
  expect(output).toMatch(/^unsent to-device messages +2 +1 +1$/m);
  expect(output).toContain('Left behind: 1 event(s) that were to expire');
  expect(output).toContain('Left behind: 1 registration token(s) are no longer held back');
});

it('publishes the same keys', async () => {
  const document = await new Client(site.url).get('/_matrix/key/v2/server');
  expect([document.verify_keys, document.old_verify_keys]).toEqual([
    { 'ed25519:a': { key: current } },
    { 'ed25519:b': { key: second, expired_ts: expect.any(Number) }, 'ed25519:old': { key: old, expired_ts: 1234 } },
  ]);
});

it("keeps the other server's key as Synapse had it", async () => {
  const [before] = await site.synapse.sql('select * from server_signature_keys where server_name = $1', [
    site.peer.serverName,
  ]);
  const [key] = await site.ganglion.sql('select * from server_keys');
  expect([key.public_key, Number(key.fetched_ts)]).toEqual([Buffer.from(before.verify_key), before.ts_added_ms]);
  expect(JSON.parse(key.document).server_name).toBe(site.peer.serverName);
});

it('sends the events that Synapse had not', async () => {
  await sees(bob, room, 'unsent 2');
  await sees(bob, room, 'unsent 1');
  await sees(bob, lateRoom, 'unsorted');
});

it('sends the to-device message', async () => {
  const events = await bob.syncUntil(bobsToken, (response) => response.to_device?.events);
  expect(events).toEqual([{ type: 'm.test', sender: alice.userId, content: { secret: 'room key' } }]);
});

it('announces the devices that Synapse had not', async () => {
  for (const device of newDevices) await bobKnows(device);
});

it("gives device lists stream IDs above Synapse's, and the peer follows their changes", async () => {
  const { serverName: origin, folder } = site.peer;
  const seed = decodeBase64(readFileSync(join(folder, 'signing.key'), 'utf8').split(' ')[2]!);
  const request = {
    method: 'GET',
    uri: path`/_matrix/federation/v1/user/devices/${dave.userId}`,
    origin,
    destination: site.serverName,
  };
  const { signatures }: any = signJson(request, signingKeyFromSeed(origin, 'ed25519:a', seed));
  const authorization = `X-Matrix origin="${origin}",destination="${site.serverName}",key="ed25519:a",sig="${signatures[origin]['ed25519:a']}"`;
  const { body } = await new Client(site.url).raw('GET', request.uri, undefined, { authorization });
  expect(body.stream_id).toBeGreaterThan(LAST_DEVICE_LIST_ID);

  const device = await dave.newDevice();
  await publishDevice(device);
  await bobKnows(device);
});

it('takes in the event that Synapse had acknowledged', async () => {
  await sees(alice, stagedRoom, 'staged');
});

it('gives the bridge what it missed, once and in order, under new transaction IDs', async () => {
  await alice.say(room, 'after');
  await until(
    'the bridge',
    () => heard().includes('after'),
    () => heard().join(),
  );
  expect(heard()).toEqual(['delivered', 'unsent 1', 'unsent 2', 'unsorted', 'after']);
  const ganglions = bridge.calls.slice(synapsesCalls.length);
  expect(ganglions.filter(({ url }) => synapsesCalls.includes(url))).toEqual([]);
  expect(ganglions.at(-1)?.authorization).toBe('Bearer hs');
});

it("knows the bridge's token and its directory", async () => {
  expect((await bot.get('/account/whoami')).user_id).toBe(`@ircbot:${site.serverName}`);
  const { chunk } = await alice.post('/publicRooms', { third_party_instance_id: 'irc|libera' });
  expect(chunk.map((each: any) => each.room_id)).toEqual([room]);
});

it('sends a delayed event by its old ID', async () => {
  await alice.post(`${DELAYED}/${delayId}`, { action: 'send' });
  await sees(bob, stagedRoom, 'delayed');
});
