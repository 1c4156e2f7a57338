import { randomUUID } from 'node:crypto';
import { connect } from 'node:net';
import { path, type Client } from '../harness/client.ts';
import { until } from '../harness/until.ts';
import { refusalsAt } from '../harness/worker.ts';
import { atOnce, Caller, inParallel, times, type Drained } from './caller.ts';
import { fillAccountData } from './hoard.ts';
import { dense, IS_FULL, KIB, MIB } from './largest.ts';
import type { Site } from './site.ts';

type Sample = (site: Site, user: Client, caller: Caller) => Promise<void>;

const statusesOf = (replies: Drained[]) => [...new Set(replies.map(({ status }) => status))].sort();
const toDevices = (user: Client, ids: string[], content: object = {}) => ({
  messages: { [user.userId]: Object.fromEntries(ids.map((id) => [id, content])) },
});
const refusals = ({ cluster }: Site, limit: string) => refusalsAt([...cluster.clientApis, ...cluster.syncs], limit);
const redisBytes = async ({ cluster }: Site) =>
  Number(/used_memory:(\d+)/.exec(await cluster.withRedis((redis) => redis.info('memory')))![1]);

const KEY = { first_message_index: 0, forwarded_count: 0, is_verified: true };

/** What one account can do that takes more than one route, or more than the generated requests know of. */
export const SAMPLES: Record<string, Sample> = {
  async 'sends to 300,000 devices that do not exist'(_, user, caller) {
    await caller.ok('PUT', '/sendToDevice/m.test/1', toDevices(user, times(300_000, String)));
  },

  async 'creates rooms with 1,000 state events each'(_, user, caller) {
    const body = { initial_state: times(1000, (n) => ({ type: 'm.test', state_key: String(n), content: { n } })) };
    const rooms = await atOnce(IS_FULL ? 20 : 4, () => caller.ok('POST', '/createRoom', body));
    const state = await user.get(path`/rooms/${JSON.parse(rooms[0]!.text).room_id}/state`);
    expect(state.filter(({ type }: any) => type === 'm.test')).toHaveLength(1000);
  },

  async 'begins 1,100 chunked requests that never end'(site, user) {
    const chunk = `${(127 * KIB).toString(16)}\r\n${' '.repeat(127 * KIB)}\r\n`;
    const head = `HTTP/1.1\r\nhost: a\r\ntransfer-encoding: chunked\r\nauthorization: Bearer ${user.accessToken}`;
    const before = await refusals(site, 'body_bytes');
    const sockets = times(1100, () => connect(Number(new URL(site.cluster.url).port), '127.0.0.1'));
    for (const socket of sockets)
      socket.on('error', () => undefined).write(`POST /_matrix/client/v3/createRoom ${head}\r\n\r\n${chunk}`);
    await until('refusals', async () => (await refusals(site, 'body_bytes')) > before + 600);
    const other = await site.cluster.user();
    await other.createRoom({ topic: 'x'.repeat(20 * KIB) });
    for (const socket of sockets) socket.destroy();
  },

  async 'sends bodies of 20 MiB of empty objects'(_, __, caller) {
    const body = { messages: {}, filler: dense(19.9 * MIB) };
    const replies = await atOnce(3, (n) => caller.send('PUT', `/sendToDevice/m.test/${n}`, body));
    expect(statusesOf(replies)).toContain(413);
  },

  async 'fills its account data with empty objects, as do two more, and syncs'(site, user, caller) {
    const users = [user, await site.cluster.user(), await site.cluster.user()];
    const all = await caller.send('PUT', path`/user/${user.userId}/account_data/a`, { filler: dense(MIB - KIB) });
    expect([all.status, JSON.parse(all.text).errcode]).toEqual([413, 'M_TOO_LARGE']);
    await Promise.all(users.map((each) => fillAccountData(site, each, 15)));
    const replies = await atOnce(12, (n) => new Caller(site.cluster, users[n % 3]!).ok('GET', '/sync'));
    expect(Math.min(...replies.map(({ bytes }) => bytes))).toBeGreaterThan(14 * MIB);
  },

  async 'backs up 216 MB of keys, and reads them with one request'(_, user, caller) {
    const backup = { algorithm: 'm.megolm_backup.v1.curve25519-aes-sha2', auth_data: {} };
    const { version } = await user.post('/room_keys/version', backup);
    const key = { ...KEY, session_data: { ciphertext: 'x'.repeat(60_000) } };
    const body = { sessions: Object.fromEntries(times(300, (n) => [n, key])) };
    for (let n = 0; n < 12; n++) await caller.ok('PUT', `/room_keys/keys/!${n}:a?version=${version}`, body);
    expect((await caller.ok('GET', `/room_keys/keys?version=${version}`)).bytes).toBeGreaterThan(216_000_000);
  },

  async 'has all the push rules of 200 wildcards that it may, and gets ten long messages'(site, user, caller) {
    const rule = { pattern: `${'?'.repeat(200)}b`, actions: ['notify'] };
    const replies = await atOnce(200, (n) => caller.send('PUT', `/pushrules/global/content/${n}`, rule));
    expect(statusesOf(replies)).toEqual([200, 413]);
    const sender = await site.cluster.user();
    const roomId = await sender.createRoom({}, user);
    const since = await user.token();
    await inParallel(10, () => sender.say(roomId, 'a '.repeat(30_000)));
    expect((await user.sync({ since })).rooms.join[roomId].unread_notifications.notification_count).toBe(10);
  },

  async 'sends to-device requests of 5 MB, for long device IDs that do not exist'(site, user, caller) {
    const [body, before] = [
      toDevices(
        user,
        times(20_000, (n) => `${n}`.padEnd(250, 'x')),
      ),
      await redisBytes(site),
    ];
    for (let n = 0; n < (IS_FULL ? 40 : 5); n++) await caller.ok('PUT', `/sendToDevice/m.test/${n}`, body);
    expect((await redisBytes(site)) - before).toBeLessThan(5 * MIB);
  },

  async 'rewrites 1 MiB of account data again and again'(site, user, caller) {
    const target = path`/user/${user.userId}/account_data/large`;
    await inParallel(IS_FULL ? 100 : 40, () =>
      caller.ok('PUT', target, { text: randomUUID() + 'x'.repeat(MIB - KIB) }),
    );
    expect(await redisBytes(site)).toBeLessThan(32 * MIB);
    expect(await site.cluster.sql('select from log where length(data) > 100000')).toEqual([]);
  },

  async 'holds 1,000 long polls on one device'(site, user, caller) {
    const [roomId, before] = [await user.createRoom(), await refusals(site, 'long_polls')];
    const poll = `/sync?timeout=100000&set_presence=offline&since=${await user.token()}`;
    let answered = 0;
    const polls = atOnce(1000, () => caller.send('GET', poll).finally(() => (answered += 1)));
    await until('all but ten to be refused', () => answered === 990);
    await user.put(path`/rooms/${roomId}/typing/${user.userId}`, { typing: true, timeout: 1000 });
    expect([statusesOf(await polls), await refusals(site, 'long_polls')]).toEqual([[200, 429], before + 990]);
  },

  async 'has 1,100 new passwords hashed at once'(site, _, caller) {
    const replies = times(1100, () => caller.send('POST', '/account/password', { new_password: 'a new password' }));
    await replies[100];
    const auth = { type: 'm.login.dummy' };
    await site.cluster.anonymous.post('/register', { username: randomUUID(), password: 'a password', auth });
    // Whether its share fills up depends on how fast the machine hashes.
    expect(statusesOf(await Promise.all(replies)).filter((status) => status !== 429)).toEqual([401]);
  },

  async 'asks for the keys of 30,000 users'({ cluster }, _, caller) {
    const users = times(30_000, (n) => [`@user${n}:${cluster.serverName}`, []]);
    await caller.ok('POST', '/keys/query', { device_keys: Object.fromEntries(users) });
  },

  async 'shares a room key with 5,000 devices'({ cluster }, user, caller) {
    const users = times(1000, (n) => `@${user.deviceId.toLowerCase()}${n}:${cluster.serverName}`);
    await cluster.sql('insert into accounts (user_id) select unnest($1::text[])', [users]);
    const seed =
      'insert into devices (user_id, device_id) select u, d from unnest($1::text[]) u, generate_series(0, 4) d';
    await cluster.sql(seed, [users]);
    const own = Object.fromEntries(times(5, (n) => [n, { algorithm: 'm.olm.v1', ciphertext: 'x'.repeat(1200) }]));
    await caller.ok('PUT', '/sendToDevice/m.room.encrypted/1', {
      messages: Object.fromEntries(users.map((id) => [id, own])),
    });
    const delivered =
      'select count(*)::int from to_device_messages join devices on nid = device_nid where user_id = any($1)';
    expect(await cluster.sql(delivered, [users])).toEqual([{ count: 5000 }]);
  },
};

export async function runSample(site: Site, sample: Sample): Promise<void> {
  const user = await site.cluster.user();
  // A worker's death explains more than the request that failed of it.
  await sample(site, user, new Caller(site.cluster, user)).finally(() => site.peaks());
}
