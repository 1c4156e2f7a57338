import { path, type Client } from '../../harness/client.ts';
import { until } from '../../harness/until.ts';
import { pushkeyOf } from './gateway.ts';
import type { Setting } from './setting.ts';

export function pushSuite({ cluster, gateway }: Setting): void {
  let alice: Client;
  let bob: Client;
  let room: string;
  beforeAll(async () => void (alice = await cluster.user('alice')));
  beforeEach(async () => {
    bob = await cluster.user('bob');
    room = await alice.createRoom({ name: 'Tea' }, bob);
  });
  const read = (eventId: string, type = 'm.read') => bob.post(path`/rooms/${room}/receipt/${type}/${eventId}`);

  it('tell of what the rules notify of, in full or by ID alone', async () => {
    await alice.say(room, 'before the pusher');
    const [full, brief] = [await gateway.enrol(bob, { own: 1 }), await gateway.enrol(bob, { format: 'event_id_only' })];
    await alice.say(room, 'from a bot', { msgtype: 'm.notice' });
    const mention = { 'm.mentions': { user_ids: [bob.userId] } };
    const eventId = await alice.say(room, 'Bob?', mention);
    const common = { event_id: eventId, room_id: room, prio: 'high', counts: { unread: 2 } };
    const device = { app_id: 'test.app', pushkey_ts: expect.any(Number) };
    expect(await gateway.notification(full, eventId)).toEqual({
      ...common,
      type: 'm.room.message',
      sender: alice.userId,
      sender_display_name: expect.stringMatching(/^alice/),
      room_name: 'Tea',
      content: { msgtype: 'm.text', body: 'Bob?', ...mention },
      devices: [{ ...device, pushkey: full, data: { own: 1 }, tweaks: { sound: 'default', highlight: true } }],
    });
    expect(await gateway.notification(brief, eventId)).toEqual({
      ...common,
      devices: [{ ...device, pushkey: brief, data: { format: 'event_id_only' } }],
    });
    expect(gateway.eventIds(full)).toEqual([eventId]);
  });

  it('count messages and invites on the badge, and clear it however they are dealt with', async () => {
    const key = await gateway.enrol(bob);
    const [first, second] = [await alice.say(room, 'one'), await alice.say(room, 'two')];
    const other = await alice.createRoom({ name: 'Other', invite: [bob.userId] });
    const invite = await until('the invite', () => gateway.taken(key).find((each) => each.room_id === other));
    expect(invite).toMatchObject({
      user_is_target: true,
      membership: 'invite',
      room_name: 'Other',
      counts: { unread: 3 },
    });
    await read(first);
    await gateway.shows(key, 2);
    await bob.leave(other);
    await gateway.shows(key, 1);
    await read(second, 'm.read.private');
    await gateway.shows(key, 0);
    expect(Object.keys(gateway.taken(key).at(-1))).toEqual(['prio', 'counts', 'devices']);

    for (const undo of [(id: string) => alice.redact(room, id), () => bob.say(room, 'seen')]) {
      const eventId = await alice.say(room, 'again');
      await gateway.shows(key, 1);
      await undo(eventId);
      await gateway.shows(key, 0);
    }
  });

  it('retry in order, pass over what was read meanwhile, and hold up no other pusher', async () => {
    const [failing, healthy] = [await gateway.enrol(bob), await gateway.enrol(bob)];
    gateway.reply = (call) => (pushkeyOf(call) === failing ? [503] : undefined);
    const ids: string[] = [];
    for (const body of ['a', 'b', 'c', 'd']) ids.push(await alice.say(room, body));
    await gateway.notification(healthy, ids[3]!);
    await read(ids[0]!);
    await gateway.shows(healthy, 3);
    const tries = gateway.attempts(failing).length;
    await until('a retry', () => gateway.attempts(failing).length > tries);
    await cluster.emptyRedis();
    gateway.reset();
    await gateway.notification(failing, ids[3]!);
    expect([gateway.eventIds(healthy), gateway.eventIds(failing)]).toEqual([ids, ids.slice(1)]);
  });

  it.each([
    [429, () => '600'],
    [503, () => new Date(Date.now() + 600_000).toUTCString()],
  ])('wait for as long as a %i asks', async (status, retryAfter) => {
    const pushkey = await gateway.enrol(bob);
    gateway.reply = () => [status, {}, { 'retry-after': retryAfter() }];
    const eventId = await alice.say(room, 'later');
    const failed = `
      select round(extract(epoch from retry_at - now()) / 600)::integer as waits
      from pushers where user_id = $1 and failures > 0`;
    expect(await until('a failure', async () => (await cluster.sql(failed, [bob.userId]))[0])).toEqual({ waits: 1 });
    gateway.reset();
    await cluster.sql('update pushers set retry_at = now() where user_id = $1', [bob.userId]);
    await gateway.notification(pushkey, eventId);
    expect(gateway.attempts(pushkey)).toHaveLength(2);
  });

  it('drop a notification that the gateway will never take, and a key that it rejects', async () => {
    const [kept, stale] = [await gateway.enrol(bob), await gateway.enrol(bob)];
    gateway.reply = (call) =>
      pushkeyOf(call) === kept && call.text.includes('too much') ? [413] : [200, { rejected: [stale] }];
    await alice.say(room, 'too much');
    const eventId = await alice.say(room, 'enough');
    await gateway.notification(kept, eventId);
    await until('the removal', async () => (await bob.get('/pushers')).pushers.length === 1);
    expect((await bob.get('/pushers')).pushers[0].pushkey).toBe(kept);
    expect([gateway.attempts(kept).length, gateway.attempts(stale).length]).toEqual([2, 1]);
  });
}
