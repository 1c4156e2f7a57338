import { randomUUID } from 'node:crypto';
import { encodeBase64, type BuiltEvent } from '@ganglion/protocol';
import { path } from '../../harness/client.ts';
import type { Cluster } from '../../harness/cluster.ts';
import type { Peer } from '../../harness/peer.ts';
import { member, message, ScriptedRoom, V1 } from '../../harness/scripted-room.ts';
import { until } from '../../harness/until.ts';
import { refusalsAt } from '../../harness/worker.ts';
import { arrival, joinPath, joinVia, numbered, stateOf, useScriptedRooms, wholeHistory } from './rooms.ts';
import { inboxOf, range, SEND, transact, usePeers } from './transactions.ts';

/** Three bytes each as text, and 25 times that once parsed. */
const dense = (count: number) => range(count).map(() => ({}));

export function limitsSuite(cluster: Cluster): void {
  const visit = useScriptedRooms(cluster);
  const newPeer = usePeers(cluster);

  /** Uses up a server's daily allowance, for longer than a test takes. */
  const exhaust = (name: string, { serverName }: Peer) =>
    cluster.sql(
      `insert into allowances values ($1, $2, now() + interval '25 hours')
       on conflict (name, subject) do update set full_at = excluded.full_at`,
      [name, serverName],
    );

  test('a transaction of 50 dense events is taken', async () => {
    const { room, deliver, sees } = await visit();
    const event = room.add(message(room.admin, 'dense', { list: dense(20_000) }));
    // Those of an unknown room weigh as much, and cost the test less.
    const others = range(49).map(() => ({ pdu: { ...event.pdu, room_id: '!unknown:elsewhere' } }));
    expect(await deliver(...others, event)).toEqual({ [event.eventId]: {} });
    expect(await sees(event)).toBe(true);
  });

  test('large events are stored in several writes, and served in parts', async () => {
    const { room, deliver } = await visit();
    const events = range(40).map(() => room.add(message(room.admin, 'x'.repeat(60_000))));
    await deliver(...events);
    const target = V1 + path`/backfill/${room.id}?limit=100&v=${room.tip.eventId}`;
    const { pdus } = (await room.peer.request(cluster, 'GET', target)).body;
    expect(pdus[0]).toEqual(room.tip.pdu);
    expect(pdus.length).toBeLessThan(40);
  });

  test('an EDU that is too heavy costs only itself', async () => {
    const [peer, user] = await Promise.all([newPeer(), cluster.user()]);
    const edu = (content: object) => ({
      edu_type: 'm.direct_to_device',
      content: {
        sender: `@a:${peer.serverName}`,
        type: 'a.b',
        message_id: randomUUID(),
        messages: { [user.userId]: { '*': content } },
      },
    });
    expect((await transact(peer, cluster, [edu({ list: dense(700_000) }), edu({ n: 1 })])).status).toBe(200);
    expect((await inboxOf(user, 1)).map(({ content }) => content)).toEqual([{ n: 1 }]);
  });

  test('a large state is joined and served whole, and large history comes in several writes', async () => {
    const padding = 'x'.repeat(50_000);
    const { room, user } = await visit((made) => {
      for (const stateKey of numbered('key', 120)) {
        const content = stateKey.endsWith('0') ? { list: dense(10_000) } : { text: padding.slice(0, 12_000) };
        made.add({ type: 'a.b', sender: made.admin, stateKey, content });
      }
      for (const body of numbered('old', 8)) made.add(message(made.admin, body, { padding }));
    });
    expect(Object.keys(await stateOf(user, room.id))).toHaveLength(125);
    const { body } = await room.peer.request(cluster, 'GET', V1 + path`/state/${room.id}?event_id=${room.tip.eventId}`);
    expect(body.pdus).toHaveLength(124);
    const history = await wholeHistory(user, room.id, { filter: JSON.stringify({ types: ['m.room.message'] }) });
    expect(history.map(({ content }) => content.body)).toEqual(numbered('old', 8));
  });

  test('an answer that is too heavy, or an error that is too long, is not used', async () => {
    const [peer, user] = await Promise.all([newPeer(), cluster.user()]);
    const ask = async () =>
      (await user.request('GET', path`/directory/room/${`#${randomUUID()}:${peer.serverName}`}`)).status;
    const answer = (count: number) => ({ room_id: '!a:b', servers: [], list: dense(count) });
    peer.on('GET', `${V1}/query/directory`, () => answer(100_000));
    expect(await ask()).toBe(200);
    peer.on('GET', `${V1}/query/directory`, () => answer(1_000_000));
    expect(await ask()).toBe(502);

    const room = new ScriptedRoom(peer);
    room.on('GET', 'make_join', () => ({ status: 403, body: { errcode: 'M_FORBIDDEN', error: 'x'.repeat(200_000) } }));
    expect((await user.request('POST', joinPath(room.id, peer), {})).status).toBe(502);
  });

  test('a server with too much queued is told to wait, and others are not', async () => {
    const [{ room: other, deliver }, peer, user] = await Promise.all([visit(), newPeer(), cluster.user()]);
    const room = new ScriptedRoom(peer);
    await joinVia(user, room.id, peer);
    // An event whose parent cannot be had stays queued.
    room.on('POST', 'get_missing_events', () => ({ status: 503 }));
    room.add(message(room.admin, 'withheld'));
    const { pdu } = room.add(message(room.admin, 'waiting'));
    const send = async () => (await peer.request(cluster, 'PUT', SEND + randomUUID(), { pdus: [pdu] })).status;
    expect(await send()).toBe(200);
    const copy = `
      insert into room_tasks (not_before, room_id, lane, ticket, task) select 'infinity', room_id, lane, ticket, '{}'
      from (select * from room_tasks where room_id = $1 limit 1) t, generate_series(1, 20000)`;
    await cluster.sql(copy, [room.id]);
    await until('a refusal', async () => (await send()) === 429);
    expect(Object.values(await deliver(other.add(message(other.admin, 'hello'))))).toEqual([{}]);
    await cluster.sql('delete from room_tasks where room_id = $1', [room.id]);
  });

  test("a server's typists are limited, and so are its receipts to threads that exist", async () => {
    const names = numbered('t'.repeat(200), 25);
    const { room, user } = await visit((made) => names.map((name) => made.add(member(made.user(name)))));
    const typing = names.map((name) => ({
      edu_type: 'm.typing',
      content: { room_id: room.id, user_id: room.user(name), typing: true },
    }));
    const root = room.add(message(room.admin, 'root'));
    await room.push(cluster, root);
    await arrival(user, room.id, root.eventId);
    const receipts = [root.eventId, '$invented'].map((id) => ({
      edu_type: 'm.receipt',
      content: {
        [room.id]: { 'm.read': { [room.admin]: { event_ids: [root.eventId], data: { ts: 1, thread_id: id } } } },
      },
    }));
    await transact(room.peer, cluster, [...typing, ...receipts]);
    await user.put(path`/rooms/${room.id}/typing/${user.userId}`, { typing: true, timeout: 30_000 });
    const { events } = (await user.sync()).rooms.join[room.id].ephemeral;
    const typists = events.find(({ type }: any) => type === 'm.typing').content.user_ids;
    expect(typists).toContain(user.userId);
    expect(typists).toHaveLength(20);
    const threads = await cluster.sql('select thread_id from receipts where user_id = $1 and room_id = $2', [
      room.admin,
      room.id,
    ]);
    expect(threads).toEqual([{ thread_id: root.eventId }]);
  });

  test("a server that has used its share of presence leaves room for our own users'", async () => {
    const { room, user } = await visit((made) => made.add(member(made.user('late'))));
    const announce = (user_id: string) =>
      transact(room.peer, cluster, [{ edu_type: 'm.presence', content: { push: [{ user_id, presence: 'online' }] } }]);
    const presenceOf = async (userId: string) => (await user.get(path`/presence/${userId}/status`)).presence;
    const fill = (bytes: number) =>
      cluster.withRedis(async (redis) => {
        const [head] = await redis.keys('*:ephemeral:head');
        for (const field of ['bytes', `bytes ${room.peer.serverName}`]) await redis.hincrby(head!, field, bytes);
      });
    await announce(room.admin);
    await fill(2 ** 27);
    await announce(room.user('late'));
    await user.put(path`/presence/${user.userId}/status`, { presence: 'online' });
    await fill(-(2 ** 27));
    const users = [room.admin, room.user('late'), user.userId];
    expect(await Promise.all(users.map(presenceOf))).toEqual(['online', 'offline', 'online']);
  });

  test('a server that is not in a room can send it only so much', async () => {
    const [{ room, deliver }, stranger] = await Promise.all([visit(), newPeer()]);
    const event = room.add(message(room.admin, 'x'.repeat(60_000)));
    await deliver(event);
    const send = async () =>
      (await stranger.request(cluster, 'PUT', SEND + randomUUID(), { pdus: [event.pdu] })).body.pdus[event.eventId];
    expect(await send()).toEqual({});
    await Promise.all([stranger, room.peer].map((peer) => exhaust('non_member_events', peer)));
    expect((await send()).error).toContain('too much');
    expect(await deliver(event)).toEqual({ [event.eventId]: {} });
  });

  test("a server's outliers and hidden events wait for its allowance, and its other events do not", async () => {
    const [other, peer, user] = await Promise.all([visit(), newPeer(), cluster.user()]);
    const room = new ScriptedRoom(peer);
    await exhaust('outliers', peer);
    await joinVia(user, room.id, peer);
    const rejected = room.add(message(room.user('stranger'), 'rejected'), [room.tip]);
    const outlier = room.add(member(room.admin, 'join', room.admin, { displayname: 'new' }), [room.tip]);
    const citing = room.add(message(room.admin, 'cites an outlier'), [room.tip], room.stateAfter(outlier));
    const plain = room.add(message(room.admin, 'plain'));
    const stored = async (...events: BuiltEvent[]) =>
      (await cluster.sql('select from events where event_id = any($1)', [events.map(({ eventId }) => eventId)])).length;
    await room.push(cluster, rejected, citing, plain);
    await arrival(user, room.id, plain.eventId);
    expect(await stored(rejected, outlier, citing)).toBe(0);
    expect(await refusalsAt(cluster.resolvers, 'outliers')).toBeGreaterThanOrEqual(2);

    const others = other.room.add(message(other.room.user('stranger'), 'rejected'));
    await other.deliver(others);
    expect(await stored(others)).toBe(1);

    await cluster.sql('delete from allowances where subject = $1', [peer.serverName]);
    await until('the events to be tried again', async () => (await stored(rejected, outlier, citing)) === 3);
  });

  test('a server can give only so much state to joins', async () => {
    const [peer, user] = await Promise.all([newPeer(), cluster.user()]);
    await exhaust('joined_state', peer);
    expect((await user.request('POST', joinPath(new ScriptedRoom(peer).id, peer), {})).status).toBe(429);
    await visit();
  });

  test("receipts and presence beyond a transaction's limits are ignored, and the next one is taken", async () => {
    const { room, user } = await visit((made) => made.add(member(made.user('last'))));
    const { eventId } = room.tip;
    const users = [room.admin, room.user('last')];
    const receiptsOf = (userIds: string[]) => {
      const read = Object.fromEntries(userIds.map((id) => [id, { event_ids: [eventId], data: { ts: 1 } }]));
      return { edu_type: 'm.receipt', content: { [room.id]: { 'm.read': read } } };
    };
    const presenceOf = (userIds: string[]) => ({
      edu_type: 'm.presence',
      content: { push: userIds.map((user_id) => ({ user_id, presence: 'unavailable' })) },
    });
    const taken = () =>
      Promise.all(
        users.map(async (id) => [
          (await cluster.sql('select from receipts where user_id = $1 and room_id = $2', [id, room.id])).length,
          (await user.get(path`/presence/${id}/status`)).presence,
        ]),
      );
    const before = await refusalsAt(cluster.receivers, 'edu_entries');
    const filler = [receiptsOf(numbered('x', 4999)), presenceOf(numbered('x', 9999))];
    const edus = users.flatMap((id) => [receiptsOf([id]), presenceOf([id])]);
    expect((await transact(room.peer, cluster, [...filler, ...edus])).status).toBe(200);
    expect(await taken()).toEqual([
      [1, 'unavailable'],
      [0, 'offline'],
    ]);
    expect(await refusalsAt(cluster.receivers, 'edu_entries')).toBe(before + 1);
    await transact(room.peer, cluster, edus);
    expect(await taken()).toEqual([
      [1, 'unavailable'],
      [1, 'unavailable'],
    ]);
  });

  test("a server's oldest keys make way for its new ones", async () => {
    const peer = await newPeer();
    const old = { key: encodeBase64(peer.newKey().publicKey), expired_ts: 1 };
    const old_verify_keys = Object.fromEntries(range(300).map((n) => [`ed25519:${n}`, old]));
    peer.on('GET', '/_matrix/key/v2/server', () => peer.keyDocument({ old_verify_keys }));
    expect((await transact(peer, cluster, [])).status).toBe(200);
    expect(await cluster.sql('select from server_keys where server_name = $1', [peer.serverName])).toHaveLength(256);
  });
}
