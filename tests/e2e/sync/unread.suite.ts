import { bodiesOf, path } from '../../harness/client.ts';
import type { Cluster } from '../../harness/cluster.ts';
import { ignore, relatesTo, users } from '../../harness/rooms.ts';
import { agreed, woken } from './reading.ts';

const pair = (counts: any) => [counts.notification_count, counts.highlight_count];

export function unreadSuite(cluster: Cluster) {
  async function room() {
    const [alice, bob] = await users(cluster, 2);
    const roomId = await alice.createRoom();
    await alice.say(roomId, 'before the join');
    await bob.join(roomId);
    const joined = async (values = {}) => (await agreed(cluster, bob, values)).rooms.join[roomId];
    const counts = async () => pair((await joined()).unread_notifications);
    const read = (eventId: string, body = {}, type = 'm.read') =>
      bob.post(path`/rooms/${roomId}/receipt/${type}/${eventId}`, body);
    return { alice, bob, roomId, joined, counts, read, mention: { 'm.mentions': { user_ids: [bob.userId] } } };
  }

  it('counts by the default rules, in the response that brings the event', async () => {
    const { alice, bob, roomId, counts, mention } = await room();
    const response = await woken(cluster, bob, () => alice.say(roomId, 'plain'));
    expect(pair(response.rooms.join[roomId].unread_notifications)).toEqual([1, 0]);
    for (const [body, extra, expected] of [
      ['notice', { msgtype: 'm.notice' }, [1, 0]],
      ['mention', mention, [2, 1]],
      ['everyone', { 'm.mentions': { room: true } }, [3, 2]],
      [`old-style ${bob.userId}`, {}, [4, 3]],
      [`about ${bob.userId}`, { 'm.mentions': {} }, [5, 3]],
    ] as const) {
      await alice.say(roomId, body, extra);
      expect([body, await counts()]).toEqual([body, expected]);
    }
  });

  it('clears by a receipt of either kind, by a redaction, and by sending', async () => {
    const { alice, bob, roomId, counts, read } = await room();
    const ids = [];
    for (const n of [1, 2, 3, 4]) ids.push(await alice.say(roomId, `m${n}`));
    expect(await counts()).toEqual([4, 0]);
    await read(ids[1]!, {}, 'm.read.private');
    await read(ids[0]!);
    expect(await counts()).toEqual([2, 0]);
    await alice.redact(roomId, ids[3]!);
    expect(await counts()).toEqual([1, 0]);
    await bob.say(roomId, 'answer');
    expect(await counts()).toEqual([0, 0]);
  });

  it('counts each thread apart when asked', async () => {
    const { alice, roomId, joined, counts, read, mention } = await room();
    const root = await alice.say(roomId, 'root');
    const reply = await alice.say(roomId, 'reply', relatesTo(root, 'm.thread'));
    await alice.say(roomId, 'about the reply', { ...relatesTo(reply, 'm.reference'), ...mention });
    const last = await alice.say(roomId, 'main');
    const apart = async () => {
      const response = await joined({ filter: { room: { timeline: { unread_thread_notifications: true } } } });
      const thread = response.unread_thread_notifications?.[root];
      return [pair(response.unread_notifications), thread && pair(thread)];
    };
    expect([await counts(), ...(await apart())]).toEqual([
      [4, 1],
      [2, 0],
      [2, 1],
    ]);
    await read(last, { thread_id: 'main' });
    await read(reply, { thread_id: root });
    expect(await apart()).toEqual([
      [0, 0],
      [1, 1],
    ]);
    await read(last);
    expect(await apart()).toEqual([[0, 0], undefined]);
  });

  it("follows the user's own rules and ignore list", async () => {
    const { alice, bob, roomId, counts } = await room();
    await bob.put(path`/pushrules/global/room/${roomId}`, { actions: [] });
    await bob.put('/pushrules/global/content/cake', {
      pattern: 'cake*lie',
      actions: ['notify', { set_tweak: 'highlight' }],
    });
    for (const body of ['muted', 'The CAKE is a lie!', 'pancake lie']) await alice.say(roomId, body);
    expect(await counts()).toEqual([1, 1]);
    await ignore(bob, alice);
    expect(await counts()).toEqual([0, 0]);
  });

  it('gives the same counts from a tally that was kept as from a new one, past the window', async () => {
    const { alice, bob, roomId, joined } = await room();
    const [warm] = cluster.syncs;
    for (let batch = 0; batch < 11; batch++) {
      await Promise.all(
        Array.from({ length: 100 }, (_, n) => alice.say(roomId, 'x', n % 2 ? { msgtype: 'm.notice' } : {})),
      );
      await bob.via(warm!).sync();
    }
    expect(pair((await joined()).unread_notifications)).toEqual([500, 0]);
  });

  it('lists notifications, the newest first, with whether they are read', async () => {
    const { alice, bob, roomId, read, mention } = await room();
    await read(await alice.say(roomId, 'one', mention));
    await alice.say(roomId, 'two');
    await alice.say(roomId, 'quiet', { msgtype: 'm.notice' });
    const invitedTo = await alice.createRoom({ invite: [bob.userId] });
    const first = await bob.get('/notifications', { limit: 2 });
    const second = await bob.get('/notifications', { limit: 2, from: first.next_token });
    expect(
      [...first.notifications, ...second.notifications].map((n) => [n.room_id, n.event.content.body, n.read]),
    ).toEqual([
      [invitedTo, undefined, false],
      [roomId, 'two', false],
      [roomId, 'one', true],
    ]);
    expect(second.next_token).toBeUndefined();
    const { notifications } = await bob.get('/notifications', { only: 'highlight' });
    expect(bodiesOf(notifications.map(({ event }: any) => event))).toEqual(['one']);
  });
}
