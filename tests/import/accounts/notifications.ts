import { path, type Client } from '../../harness/client.ts';
import { until } from '../../harness/until.ts';
import type { Move } from './move.ts';

const BY_THREAD = { room: { timeline: { unread_thread_notifications: true } } };

export function notifications(move: Move): void {
  const { user } = move;
  const markRead = (reader: Client, roomId: string, eventId: string, type = 'm.read', threadId?: string) =>
    reader.post(path`/rooms/${roomId}/receipt/${type}/${eventId}`, { thread_id: threadId });

  move.it('keeps push rules in their order, and changes to the defaults', async () => {
    const alice = await user();
    const put = (name: string, body: object) => alice.put(`/pushrules/global/${name}`, body);
    const conditions = [{ kind: 'event_match', key: 'content.body', pattern: 'x*' }];
    const actions = ['notify', { set_tweak: 'sound', value: 'bell' }];
    for (const name of ['override/a', 'override/b', 'override/c?after=b', 'underride/d'])
      await put(name, { conditions, actions });
    await put('content/cake', { pattern: 'cake', actions });
    await put(path`room/${'!quiet:example.test'}`, { actions: [] });
    await put(path`sender/${'@boss:example.test'}`, { actions });
    await put('override/b/enabled', { enabled: false });
    await put('override/.m.rule.master/enabled', { enabled: true });
    await put('override/.m.rule.suppress_notices/enabled', { enabled: false });
    await put('underride/.m.rule.message/actions', { actions });
    await put('content/.m.rule.contains_user_name/actions', { actions: [] });
    const read = async () => {
      const { global } = await alice.get('/pushrules/');
      const isCompared = (rule: any) =>
        !rule.default || /\.(master|suppress_notices|message|contains_user_name)$/.test(rule.rule_id);
      return ['override', 'content', 'room', 'sender', 'underride'].map((kind) => global[kind].filter(isCompared));
    };
    const before = await read();
    expect(before.flat()).toHaveLength(11);
    return async () => expect(await read()).toEqual(before);
  });

  move.it('keeps receipts, private ones private, and has the same unread counts', async () => {
    const all = await Promise.all([user(), user(), user(), user(), user()]);
    const [author, open, secret, threaded, silent] = all;
    const roomId = await author.createRoom({}, open, secret, threaded, silent);
    const root = await author.say(roomId, 'root');
    const reply = () => author.say(roomId, 'reply', { 'm.relates_to': { rel_type: 'm.thread', event_id: root } });
    const [firstReply, middle] = [await reply(), await author.say(roomId, 'middle')];
    await reply();
    await author.say(roomId, 'you', { 'm.mentions': { user_ids: [open.userId] } });
    await author.say(roomId, 'hush', { msgtype: 'm.notice' });
    await author.redact(roomId, await author.say(roomId, 'oops'));
    await markRead(open, roomId, root);
    await markRead(secret, roomId, middle, 'm.read.private');
    await markRead(threaded, roomId, firstReply, 'm.read', root);
    await markRead(threaded, roomId, middle, 'm.read', 'main');
    const read = () =>
      Promise.all(
        all.map(async (viewer) => {
          const room = (await viewer.sync({ filter: BY_THREAD })).rooms.join[roomId];
          const receipts = room.ephemeral.events.find((event: any) => event.type === 'm.receipt').content;
          return [receipts, room.unread_notifications, room.unread_thread_notifications ?? {}];
        }),
      );
    const before = await read();
    expect(before[1]![1]).toEqual({ notification_count: 2, highlight_count: 1 });
    return async () => expect(await read()).toEqual(before);
  });

  move.it('pushes what is new to the same gateways, and clears a badge that Synapse had set', async () => {
    const [alice, bob] = await Promise.all([user(), user()]);
    const roomId = await bob.createRoom({}, alice);
    const old = await bob.say(roomId, 'old');
    for (const pushkey of ['phone', 'deviceless', 'mailbox']) {
      const names = { app_id: 'org.example', app_display_name: 'App', device_display_name: 'Phone', lang: 'en' };
      await alice.post('/pushers/set', { ...names, kind: 'http', pushkey, data: { url: move.gatewayUrl, extra: 1 } });
    }
    const { pushers } = await alice.get('/pushers');
    move.alter(`update pushers set device_id = null where pushkey = 'deviceless'`);
    move.alter(`update pushers set kind = 'email' where pushkey = 'mailbox'`);
    const pushed = async (count: number) => {
      await until('the pushes', () => move.pushes.length >= count);
      return move.pushes
        .splice(0)
        .map((push) => [push.devices[0].pushkey, push.event_id, push.counts?.unread ?? 0])
        .sort();
    };
    return async () => {
      const kept = ['deviceless', 'phone'];
      expect(kept.map((key) => pushers.find((each: any) => each.pushkey === key))).toMatchObject(
        (await alice.get('/pushers')).pushers,
      );
      await markRead(alice, roomId, old);
      expect(await pushed(2)).toEqual(kept.map((key) => [key, undefined, 0]));
      const eventId = await bob.say(roomId, 'new');
      expect(await pushed(2)).toEqual(kept.map((key) => [key, eventId, 1]));
      expect(move.output).toContain('1 email pusher(s)');
    };
  });
}
