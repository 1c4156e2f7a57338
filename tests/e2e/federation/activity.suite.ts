import { path, type Client } from '../../harness/client.ts';
import type { Cluster } from '../../harness/cluster.ts';
import { relatesTo } from '../../harness/rooms.ts';
import { until } from '../../harness/until.ts';
import { contentOf } from '../sync/reading.ts';
import { edusIn, flushed, joinAs, SEND, sharedRoom, transact, usePeers } from './transactions.ts';

const ephemeralIn = (response: any, roomId: string, type: string) =>
  contentOf(response.rooms?.join?.[roomId]?.ephemeral, type);
const presenceIn = (response: any, userId: string) =>
  response.presence?.events.find(({ sender }: any) => sender === userId)?.content;
const type = (user: Client, roomId: string, body: object) =>
  user.put(path`/rooms/${roomId}/typing/${user.userId}`, body);

/** Typing, receipts and presence. */
export function activitySuite(a: Cluster, b: Cluster): void {
  const newPeer = usePeers(a);

  it("shows them to another Ganglion's users", async () => {
    const { alice, bob, roomId } = await sharedRoom(a, b);
    const since = await bob.token();
    const eventId = await alice.say(roomId, 'hello');
    await alice.post(path`/rooms/${roomId}/receipt/m.read/${eventId}`);
    await type(alice, roomId, { typing: true, timeout: 120_000 });
    await alice.put(path`/presence/${alice.userId}/status`, { presence: 'unavailable', status_msg: 'Out' });

    const seen = (pick: (response: any) => any) => bob.syncUntil(since, pick);
    expect(await seen((response) => ephemeralIn(response, roomId, 'm.receipt'))).toEqual({
      [eventId]: { 'm.read': { [alice.userId]: { ts: expect.any(Number) } } },
    });
    expect(await seen((response) => ephemeralIn(response, roomId, 'm.typing'))).toEqual({ user_ids: [alice.userId] });
    expect(await seen((response) => presenceIn(response, alice.userId))).toMatchObject({
      presence: 'unavailable',
      status_msg: 'Out',
    });
    await type(alice, roomId, { typing: false });
    await seen((response) => ephemeralIn(response, roomId, 'm.typing')?.user_ids.length === 0);
  });

  it('sends threaded receipts, the end of typing that timed out, and presence to a newcomer, but no private receipt', async () => {
    const [alice, peer] = await Promise.all([a.user(), newPeer()]);
    const roomId = await alice.createRoom();
    await alice.put(path`/presence/${alice.userId}/status`, { presence: 'online' });
    await joinAs(peer, 'eve', a, roomId);
    const root = await alice.say(roomId, 'root');
    const reply = await alice.say(roomId, 'reply', relatesTo(root, 'm.thread'));
    await alice.post(path`/rooms/${roomId}/receipt/m.read.private/${reply}`);
    await alice.post(path`/rooms/${roomId}/receipt/m.read/${reply}`, { thread_id: root });
    await type(alice, roomId, { typing: true, timeout: 1 });
    await until('the end of typing', () => edusIn(peer.received(SEND), 'm.typing').some(({ typing }) => !typing));

    const sent = await flushed(alice, peer);
    const receipt = { event_ids: [reply], data: { ts: expect.any(Number), thread_id: root } };
    expect(edusIn(sent, 'm.receipt')).toEqual([{ [roomId]: { 'm.read': { [alice.userId]: receipt } } }]);
    expect(edusIn(sent, 'm.presence')[0]).toMatchObject({ push: [{ user_id: alice.userId, presence: 'online' }] });
  });

  it("takes them only for the origin's users who are in the room, and obeys its ACL", async () => {
    const [alice, peer] = await Promise.all([a.user(), newPeer()]);
    const [open, closed] = [await alice.createRoom(), await alice.createRoom()];
    const eve = await joinAs(peer, 'eve', a, open);
    await joinAs(peer, 'eve', a, closed);
    await alice.setState(closed, 'm.room.server_acl', { allow: ['*'], deny: ['localhost'] });
    const absent = `@absent:${peer.serverName}`;
    const edus = [eve, absent, alice.userId].flatMap((userId) => [
      { edu_type: 'm.presence', content: { push: [{ user_id: userId, presence: 'online', status_msg: 'Here' }] } },
      ...[open, closed].flatMap((roomId) => {
        const receipts = { [userId]: { event_ids: ['$yet-to-come'], data: { ts: 5, thread_id: 'main' } } };
        return [
          { edu_type: 'm.typing', content: { room_id: roomId, user_id: userId, typing: true } },
          { edu_type: 'm.receipt', content: { [roomId]: { 'm.read': receipts, 'm.read.private': receipts } } },
        ];
      }),
    ]);
    expect((await transact(peer, a, edus)).status).toBe(200);

    const response = await alice.sync();
    expect(ephemeralIn(response, open, 'm.typing')).toEqual({ user_ids: [eve] });
    expect(ephemeralIn(response, open, 'm.receipt')).toEqual({
      '$yet-to-come': { 'm.read': { [eve]: { ts: 5, thread_id: 'main' } } },
    });
    expect(response.rooms.join[closed].ephemeral?.events ?? []).toEqual([]);
    expect([eve, alice.userId].map((userId) => presenceIn(response, userId).status_msg)).toEqual(['Here', undefined]);
  });
}
