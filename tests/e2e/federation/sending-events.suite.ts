import { bodiesOf, path } from '../../harness/client.ts';
import type { Cluster } from '../../harness/cluster.ts';
import type { PeerRequest } from '../../harness/peer.ts';
import { until } from '../../harness/until.ts';
import {
  drained,
  edusIn,
  fallenBehind,
  flushed,
  joinAs,
  range,
  refusing,
  SEND,
  sharedRoom,
  stall,
  usePeers,
} from './transactions.ts';

const pdusIn = (requests: PeerRequest[]): any[] => requests.flatMap(({ body }) => body.pdus);
const summaryOf = (requests: PeerRequest[]): string[] =>
  pdusIn(requests).map(({ type, content }) => content.body ?? content.membership ?? type);

export function sendingEventsSuite(a: Cluster, b: Cluster): void {
  const newPeer = usePeers(a);

  it('sends events in order, at most 50 to a transaction', async () => {
    const [alice, peer] = await Promise.all([a.user(), newPeer()]);
    const roomId = await alice.createRoom();
    await joinAs(peer, 'eve', a, roomId);
    const answer = stall(peer);
    await alice.say(roomId, '0');
    await until('the first transaction', () => peer.received(SEND).length > 0);
    for (const n of range(56).slice(1)) await alice.say(roomId, String(n));
    await until(
      'the fan-out',
      async () => (await a.sql('select from outbox where destination = $1', [peer.serverName])).length === 56,
    );
    answer();
    await drained(a, peer);
    expect(peer.received(SEND).map(({ body }) => body.pdus.length)).toEqual([1, 50, 5]);
    expect(summaryOf(peer.received(SEND))).toEqual(range(56).map(String));
  });

  it('sends an event to the servers that are in the room, or that it puts out', async () => {
    const [alice, kicked, denied] = await Promise.all([a.user(), newPeer(), newPeer()]);
    const roomId = await alice.createRoom();
    const eve = await joinAs(kicked, 'eve', a, roomId);
    await joinAs(denied, 'dan', a, roomId);
    await alice.say(roomId, 'to both');
    await alice.post(path`/rooms/${roomId}/kick`, { user_id: eve });
    await alice.say(roomId, 'to one');
    await flushed(alice, denied);
    // An ACL knows no ports, so it cannot tell these servers apart.
    await alice.setState(roomId, 'm.room.server_acl', { allow: ['*'], deny: ['localhost'] });
    await alice.say(roomId, 'to none');
    expect(summaryOf(await flushed(alice, kicked))).toEqual(['join', 'to both', 'leave']);
    expect(summaryOf(await flushed(alice, denied))).toEqual(['to both', 'leave', 'to one', 'm.room.server_acl']);
  });

  it('tells a server with nobody in the room that an invite is withdrawn', async () => {
    const [alice, bob] = await Promise.all([a.user(), b.user()]);
    const roomId = await alice.createRoom();
    const since = await bob.token();
    await alice.invite(roomId, bob);
    const invited = await bob.syncUntil(since, (response) => response.rooms?.invite?.[roomId] && response.next_batch);
    await alice.post(path`/rooms/${roomId}/kick`, { user_id: bob.userId });
    expect(await bob.syncUntil(invited, (response) => response.rooms?.leave)).toHaveProperty([roomId]);
  });

  it("keeps each room's newest event and every to-device message through a long outage", async () => {
    const [alice, peer] = await Promise.all([a.user(), newPeer()]);
    const [quiet, busy] = [await alice.createRoom(), await alice.createRoom()];
    const [eve] = [await joinAs(peer, 'eve', a, quiet), await joinAs(peer, 'eve', a, busy)];
    let isDown = true;
    const taken = refusing(peer, () => isDown && { status: 503 });
    await alice.say(quiet, 'in flight');
    await until('an attempt', () => peer.received(SEND).length > 0);
    for (const n of range(3)) {
      await alice.say(quiet, `quiet ${n}`);
      await alice.say(busy, `busy ${n}`);
      await alice.sendToDevice({ userId: eve, deviceId: 'D' }, { n });
    }
    const queue = () => a.sql('select from outbox where destination = $1', [peer.serverName]);
    await until('the fan-out', async () => (await queue()).length === 10);
    await fallenBehind(a, peer);
    await alice.say(busy, 'busy 3');
    await alice.sendToDevice({ userId: eve, deviceId: 'D' }, { n: 3 });
    await until('the fan-out', async () => (await queue()).length === 6);
    isDown = false;
    await drained(a, peer);
    expect(summaryOf(taken)).toEqual(['in flight', 'quiet 2', 'busy 3']);
    expect(edusIn(taken, 'm.direct_to_device').map(({ messages }) => messages[eve].D.n)).toEqual(range(4));
  });

  it('lets a server catch up from the newest event alone', async () => {
    const { alice, bob, roomId } = await sharedRoom(a, b);
    b.link.cut();
    try {
      for (const n of range(5)) await alice.say(roomId, String(n));
      await fallenBehind(a, b);
    } finally {
      b.link.heal();
    }
    const seen = async () => bodiesOf((await bob.sync()).rooms.join[roomId].timeline.events);
    await until('the last message', async () => (await seen()).includes('4'));
    expect(await seen()).toEqual(range(5).map(String));
  });
}
