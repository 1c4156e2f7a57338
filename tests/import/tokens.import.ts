import { numbered } from '../e2e/federation/rooms.ts';
import { bodiesOf, path, query, type Client } from '../harness/client.ts';
import { listOf, Slider, SLIDING_SYNC } from '../harness/sliding.ts';
import { setData } from '../harness/rooms.ts';
import { useSite } from './harness/site.ts';
import { sayAll } from './proof/world.ts';

// How tokens page through history is part of the differential test, in move.import.ts.
const site = useSite();

const TO_DEVICE_KEY = 6;
const toDevice = (since?: string) => ({ extensions: { to_device: { enabled: true, since } } });
const withKey = (token: string, index: number, key: string) => token.split('_').with(index, key).join('_');
const timelineOf = (response: any) => response.rooms.join[roomId].timeline;

let alice: Client, bob: Client, leaver: Client;
/** Each of Bob's devices has been given one to-device message, and has not acknowledged it. Another waits. */
let classic: Client, sliding: Client, boastful: Client;
let roomId: string;
let since: string;
let lastRead: string;
const given = { classic: '', pos: '', sliding: '' };

beforeAll(async () => {
  [alice, bob, leaver] = [await site.synapse.user(), await site.synapse.user(), await site.synapse.user()];
  [classic, sliding, boastful] = [await bob.newDevice(), await bob.newDevice(), await bob.newDevice()];
  roomId = await alice.createRoom({}, bob, leaver);
  await alice.say(roomId, 'seen');
  const devices = [classic, sliding, boastful];
  for (const device of devices) await alice.sendToDevice(device, { body: 'given' });
  given.classic = await classic.token();
  const { pos, extensions } = await new Slider(sliding).next(listOf({ required_state: [] }, toDevice()));
  Object.assign(given, { pos, sliding: extensions.to_device.next_batch });
  since = await bob.token();

  for (const device of devices) await alice.sendToDevice(device, { body: 'waiting' });
  lastRead = (await sayAll(alice, roomId, numbered('missed ', 3))).at(-1)!;
  await alice.post(path`/rooms/${roomId}/receipt/m.read/${lastRead}`);
  await setData(bob, 'org.example.missed', { is: 'new' });
  await alice.newDevice();
  await leaver.leave(roomId);
  await site.move();
  await alice.say(roomId, 'after');
});

const NEWS = [...numbered('missed ', 3), 'after'];

test('a sync goes on with no gap, no duplicate and no reset, and has all else that was missed', async () => {
  const response = await bob.sync({ since });
  expect(timelineOf(response).limited).toBe(false);
  expect(bodiesOf(timelineOf(response).events)).toEqual(NEWS);
  const { state, ephemeral } = response.rooms.join[roomId];
  expect(state.events).toEqual([]);
  expect(ephemeral.events).toContainEqual({ type: 'm.receipt', content: { [lastRead]: expect.anything() } });
  expect(ephemeral.events).toContainEqual({ type: 'm.typing', content: { user_ids: [] } });
  expect(response.account_data.events).toContainEqual({ type: 'org.example.missed', content: { is: 'new' } });
  expect(response.device_lists.changed.sort()).toEqual([alice.userId, bob.userId]);
  expect(response.device_lists.left).toEqual([leaver.userId]);

  const next = await bob.sync({ since: response.next_batch });
  expect([next.rooms, next.account_data, next.device_lists]).toEqual([undefined, undefined, undefined]);
});

test('/keys/changes and /events go on too', async () => {
  const { changed, left } = await bob.get('/keys/changes', { from: since, to: await bob.token() });
  expect([changed.sort(), left]).toEqual([[alice.userId, bob.userId], [leaver.userId]]);
  expect(bodiesOf(JSON.parse(await bob.unchecked('/events', { from: since, timeout: 0 })).chunk)).toEqual(NEWS);
});

test('a sync token acknowledges the to-device messages that came with it, and no other', async () => {
  expect(bodiesOf((await classic.sync({ since: given.classic })).to_device.events)).toEqual(['waiting']);
  expect(bodiesOf((await classic.sync()).to_device.events)).toEqual(['waiting']);
});

test('sliding sync begins a new connection, and its to-device extension goes on', async () => {
  expect(await sliding.outcome('POST', SLIDING_SYNC + query({ pos: given.pos }), listOf())).toBe('400 M_UNKNOWN_POS');
  const { extensions } = await new Slider(sliding).next(listOf({}, toDevice(given.sliding)));
  expect(bodiesOf(extensions.to_device.events)).toEqual(['waiting']);
});

test('a token from beyond the import skips and deletes nothing that came after it', async () => {
  await alice.sendToDevice(boastful, { body: 'new' });
  const response = await boastful.sync({
    since: withKey(withKey(since, 0, 's999999999999'), TO_DEVICE_KEY, '999999999999999'),
  });
  expect([bodiesOf(timelineOf(response).events), bodiesOf(response.to_device.events)]).toEqual([['after'], ['new']]);
  const { extensions } = await new Slider(boastful).next(listOf({}, toDevice('999999999999999')));
  expect(bodiesOf(extensions.to_device.events)).toEqual(['new']);
});

test('a token of several writers loses no event in either direction', async () => {
  const stream = Number(/\d+/.exec(since)![0]);
  const sharded = withKey(withKey(since, 0, `m${stream}~2.${stream + 2}~3.${stream + 1}`), 3, 'm1~2.3');
  const page = async (dir: string) =>
    bodiesOf((await bob.get(path`/rooms/${roomId}/messages`, { dir, from: sharded })).chunk);
  expect(bodiesOf(timelineOf(await bob.sync({ since: sharded })).events)).toEqual(NEWS);
  expect([await page('f'), await page('b')]).toEqual([NEWS, ['missed 1', 'missed 0', 'seen']]);
});

test.each(['s', 's1_x', 't1_2', 'm1~2', `s${'9'.repeat(30)}`])('%s is still no token', async (token) => {
  expect(await bob.outcome('GET', `/sync${query({ since: token })}`)).toBe('400 M_INVALID_PARAM');
});
