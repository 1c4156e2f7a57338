import { path, type Client } from '../../harness/client.ts';
import { SERVER_NAME } from '../../harness/cluster.ts';
import { until } from '../../harness/until.ts';
import type { Setting } from './setting.ts';

const MSC3202 = 'org.matrix.msc3202';

export function transactionsSuite({ cluster, irc, sms, puppet }: Setting): void {
  let alice: Client;
  beforeAll(async () => void (alice = await cluster.user('alice')));

  it('carry the events of rooms with a user or an alias of the service, and no others', async () => {
    const ghost = await irc.ghost();
    const [visited, named, other] = [await alice.createRoom(), await alice.createRoom(), await alice.createRoom()];
    await irc.bot.put(path`/directory/room/${`#irc_named:${SERVER_NAME}`}`, { room_id: named });
    await alice.say(visited, 'before');
    await ghost.join(visited);
    const eventId = await alice.say(visited, 'during \0');
    await alice.post(path`/rooms/${visited}/kick`, { user_id: ghost.userId });
    await alice.say(visited, 'after');
    await alice.say(other, 'elsewhere');
    await alice.say(named, 'by alias');
    await irc.hears(named, 'by alias');

    const events = irc.received().filter((event) => [visited, other].includes(event.room_id));
    expect(events.map(({ content }) => content.membership ?? content.body)).toEqual(['join', 'during \0', 'leave']);
    expect(events[1]).toEqual({
      event_id: eventId,
      room_id: visited,
      type: 'm.room.message',
      sender: alice.userId,
      origin_server_ts: expect.any(Number),
      content: { msgtype: 'm.text', body: 'during \0' },
      unsigned: { age: expect.any(Number) },
    });
    expect(events[2].unsigned.prev_content.membership).toBe('join');
    expect(irc.calls.at(-1)).toMatchObject({ method: 'PUT', authorization: 'Bearer hs-irc' });
    expect(sms.heard(named)).toEqual([]);
  });

  it('follow a question about a user who is invited and does not exist', async () => {
    const userId = `@sms_unknown:${SERVER_NAME}`;
    const room = await alice.createRoom({ name: 'Texts', invite: [userId] });
    const invite = await until('the invite', () => sms.received().find((event) => event.room_id === room));
    expect(invite.unsigned.invite_room_state).toContainEqual(expect.objectContaining({ content: { name: 'Texts' } }));
    expect(sms.calls.at(-2)?.url).toBe(path`/sms/_matrix/app/v1/users/${userId}`);
  });

  it('are repeated exactly until a service returns, which then gets everything and has delayed no other', async () => {
    const room = await alice.createRoom({}, await irc.ghost(), await sms.ghost());
    await alice.say(room, 'up');
    await sms.hears(room, 'up');
    const before = sms.calls.length;
    sms.reply = () => (sms.calls.length % 2 ? [0] : [500]);
    // Together they are too large for one transaction.
    const bodies = Array.from({ length: 40 }, (_, n) => `message ${n}`);
    for (const body of bodies) await alice.say(room, body, { padding: 'x'.repeat(60_000) });
    await irc.hears(room, 'message 39');
    await until('a retry', () => sms.calls.length >= before + 2);
    await cluster.sql(`update appservice_cursors set retry_at = now() + interval '1 hour' where id = 'sms'`);
    await cluster.emptyRedis();

    sms.reset();
    await sms.bot.post('/_matrix/client/v1/appservice/sms/ping');
    await sms.hears(room, 'message 39');
    expect(sms.heard(room)).toEqual(['up', ...bodies]);
    const puts = sms.calls.slice(before).filter(({ method }) => method === 'PUT');
    const tries = puts.slice(0, puts.findIndex(({ status }) => status === 200) + 1);
    expect(new Set(tries.map(({ url, text }) => url + text)).size).toBe(1);
    expect(Math.max(...puts.map(({ text }) => text.length))).toBeLessThan(1_100_000);
  });

  it('wait for as long as a service asks', async () => {
    const room = await alice.createRoom({}, await sms.ghost());
    sms.reply = () => [429, {}, { 'retry-after': '600' }];
    await alice.say(room, 'later');
    const waiting = `select from appservice_cursors where id = 'sms' and retry_at > now() + interval '9 minutes'`;
    await until('a long wait', async () => (await cluster.sql(waiting)).length > 0);
    sms.reset();
    await sms.bot.post('/_matrix/client/v1/appservice/sms/ping');
    await sms.hears(room, 'later');
  });

  it('carry typing, receipts and presence to a service that asks, and private receipts only of its users', async () => {
    const [ghost, stranger] = [await irc.ghost(), await cluster.user()];
    const room = await alice.createRoom({}, ghost, await sms.ghost());
    const eventId = await alice.say(room, 'read me');
    // Presence does not go through the log, so it could overtake the join that makes it the service's concern.
    await irc.hears(room, 'read me');
    await stranger.put(path`/presence/${stranger.userId}/status`, { presence: 'online' });
    await alice.put(path`/presence/${alice.userId}/status`, { presence: 'online', status_msg: 'here' });
    await alice.put(path`/rooms/${room}/typing/${alice.userId}`, { typing: true, timeout: 60_000 });
    for (const user of [alice, ghost]) await user.post(path`/rooms/${room}/receipt/m.read.private/${eventId}`);
    await alice.post(path`/rooms/${room}/receipt/m.read/${eventId}`);
    await alice.say(room, 'done');
    await Promise.all([irc.hears(room, 'done'), sms.hears(room, 'done')]);

    const ofType = (type: string) => irc.received('ephemeral').filter((event) => event.type === type);
    const typing = await until('typing', () => ofType('m.typing').find((event) => event.room_id === room));
    expect(typing.content).toEqual({ user_ids: [alice.userId] });
    await until('presence', () => ofType('m.presence').some(({ content }) => content.status_msg === 'here'));
    expect(ofType('m.presence').map(({ sender }) => sender)).not.toContain(stranger.userId);
    const readers = (type: string) =>
      ofType('m.receipt').flatMap(({ content }) => Object.keys(content[eventId]?.[type] ?? {}));
    expect([readers('m.read'), readers('m.read.private')]).toEqual([[alice.userId], [ghost.userId]]);
    expect(new Set(sms.transactions.flatMap(Object.keys))).toEqual(new Set(['events']));
  });

  it('carry to-device messages and key counts for its devices, and then keep no copy', async () => {
    const device = irc.as((await irc.ghost()).userId, 'KEYS');
    await irc.as(device.userId).outcome('PUT', '/devices/KEYS', {});
    const latest = (field: string) => irc.received(`${MSC3202}.${field}`).findLast((each) => each[device.userId]);
    const hasLeft = (count: number) => () =>
      latest('device_one_time_keys_count')[device.userId].KEYS.curve25519 === count;
    const keys = { 'curve25519:a': 'one', 'curve25519:b': 'two' };
    await device.post('/keys/upload', { one_time_keys: keys, fallback_keys: { 'curve25519:f': 'spare' } });
    await until('the upload', hasLeft(2));
    expect(latest('device_unused_fallback_key_types')).toEqual({ [device.userId]: { KEYS: ['curve25519'] } });
    await alice.post('/keys/claim', { one_time_keys: { [device.userId]: { KEYS: 'curve25519' } } });
    await until('the claim', hasLeft(1));

    await puppet.as(alice.userId).sendToDevice(alice, { n: 0 });
    for (const n of [1, 2]) await alice.sendToDevice(device, { n });
    const messages = () => irc.received('de.sorunome.msc2409.to_device');
    await until('the messages', () => messages().length >= 2);
    const address = { to_user_id: device.userId, to_device_id: 'KEYS' };
    expect(messages()).toEqual(
      [1, 2].map((n) => ({ ...address, sender: alice.userId, type: 'm.test', content: { n } })),
    );
    expect((await device.sync()).to_device?.events ?? []).toEqual([]);
    expect((await alice.sync()).to_device.events).toHaveLength(1);
  });

  it('say whose devices to fetch again, and whose to forget', async () => {
    const [bob, stranger, ghost] = [await cluster.user('bob'), await cluster.user(), await irc.ghost()];
    const mentions = (key: string, { userId }: Client) =>
      irc.received(`${MSC3202}.device_lists`).filter((lists) => lists[key].includes(userId)).length;
    const room = await bob.createRoom({}, ghost);
    await until('the first meeting', () => mentions('changed', bob) > 0);
    const met = mentions('changed', bob);
    await stranger.newDevice();
    await bob.newDevice();
    await until('the new device', () => mentions('changed', bob) > met);
    await bob.leave(room);
    await until('the parting', () => mentions('left', bob) === 1);
    expect(mentions('changed', stranger)).toBe(0);
  });
}
