import { bodiesOf, path } from '../../harness/client.ts';
import type { Cluster } from '../../harness/cluster.ts';
import { setData, users } from '../../harness/rooms.ts';

export function legacySuite(cluster: Cluster) {
  it('gives every room in /initialSync', async () => {
    const [alice, bob] = await users(cluster, 2);
    const [joined, left] = [await alice.createRoom({}, bob), await alice.createRoom({}, bob)];
    const invited = await alice.createRoom({ invite: [bob.userId] });
    await bob.leave(left);
    const eventId = await alice.say(joined, 'Hello');
    const memberships = ({ rooms }: any) =>
      Object.fromEntries(rooms.map((room: any) => [room.room_id, room.membership]));
    const response = await bob.get('/initialSync', { limit: 1 });
    expect(memberships(response)).toEqual({ [joined]: 'join', [invited]: 'invite' });
    expect(bodiesOf(response.rooms.find((room: any) => room.room_id === joined).messages.chunk)).toEqual(['Hello']);
    expect(memberships(await bob.get('/initialSync', { archived: true }))[left]).toBe('leave');
    expect(await bob.get(path`/events/${eventId}`)).toMatchObject({ room_id: joined, content: { body: 'Hello' } });
  });

  it('streams everything from there, page by page, until the user leaves', async () => {
    const [alice, bob] = await users(cluster, 2);
    const roomId = await alice.createRoom({}, bob);
    let { end: from } = await bob.get('/initialSync');
    const bodies = Array.from({ length: 120 }, (_, n) => `m${n}`);
    for (const body of bodies) await alice.say(roomId, body);
    await setData(bob, 'org.example', { body: 'data' });
    await bob.leave(roomId);
    await alice.say(roomId, 'after');
    const seen = [];
    for (let page = 0; page < 3; page++) {
      // The spec's schema allows only room events here, though its modules add the others.
      const { chunk, end } = JSON.parse(await bob.unchecked('/events', { from, timeout: 0 }));
      seen.push(...bodiesOf(chunk));
      from = end;
    }
    expect(seen).toEqual([...bodies, 'data']);
  });
}
