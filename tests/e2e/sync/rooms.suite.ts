import { bodiesOf, path } from '../../harness/client.ts';
import type { Cluster } from '../../harness/cluster.ts';
import { history, ignore, PRIVATE, users } from '../../harness/rooms.ts';
import { agreed, timelineLimit, woken } from './reading.ts';

export function roomsSuite(cluster: Cluster) {
  it('wakes a long poll with a message, and measures its delivery', async () => {
    const [alice, bob] = await users(cluster, 2);
    const roomId = await alice.createRoom({}, bob);
    const deliveries = async () => {
      const counts = await Promise.all(
        cluster.syncs.map((sync) => sync.metric('ganglion_sync_commit_to_delivery_seconds_count')),
      );
      return counts.reduce((sum, count) => sum + count);
    };
    const before = await deliveries();
    const { timeline } = (await woken(cluster, bob, () => alice.say(roomId, 'Hello'))).rooms.join[roomId];
    expect([bodiesOf(timeline.events), timeline.limited, (await deliveries()) - before]).toEqual([['Hello'], false, 1]);
  });

  it('answers an idle poll with nothing, and a token from the future with a first sync', async () => {
    const [alice] = await users(cluster, 1);
    const roomId = await alice.createRoom();
    expect((await alice.sync({ since: await alice.token(), timeout: 1 })).rooms).toBeUndefined();
    expect((await alice.sync({ since: 'g1_999999999', timeout: 300_000 })).rooms.join[roomId].timeline.limited).toBe(
      true,
    );
    expect(await alice.outcome('GET', '/sync?since=s72594_4483')).toBe('400 M_INVALID_PARAM');
  });

  it('limits a timeline, with a prev_batch from which /messages fills the gap', async () => {
    const [alice, bob] = await users(cluster, 2);
    const roomId = await alice.createRoom({}, bob);
    const since = await bob.token();
    for (const n of [1, 2, 3, 4, 5]) await alice.say(roomId, `m${n}`);
    const { timeline } = (await agreed(cluster, bob, { since, filter: timelineLimit(2) })).rooms.join[roomId];
    expect([bodiesOf(timeline.events), timeline.limited]).toEqual([['m4', 'm5'], true]);
    expect(bodiesOf(await history(bob, roomId, { dir: 'b', from: timeline.prev_batch, to: since }))).toEqual([
      'm3',
      'm2',
      'm1',
    ]);
  });

  it('moves a room from invite to join to leave, and gives nothing from after the leave', async () => {
    const [alice, bob] = await users(cluster, 2);
    const roomId = await alice.createRoom({ ...PRIVATE, name: 'Name' });
    const invited = await woken(cluster, bob, () => alice.invite(roomId, bob));
    expect(invited.rooms.invite[roomId].invite_state.events.map((event: any) => event.type)).toEqual(
      expect.arrayContaining(['m.room.create', 'm.room.name', 'm.room.member']),
    );
    await bob.join(roomId);
    const joined = await bob.sync({ since: invited.next_batch });
    expect([Object.keys(joined.rooms), joined.rooms.join[roomId].timeline.limited]).toEqual([['join'], true]);
    await alice.say(roomId, 'before');
    await alice.post(path`/rooms/${roomId}/kick`, { user_id: bob.userId });
    await alice.say(roomId, 'after');
    const { events } = (await agreed(cluster, bob, { since: joined.next_batch })).rooms.leave[roomId].timeline;
    expect(events.map(({ content }: any) => content.body ?? content.membership)).toEqual(['before', 'leave']);
    expect((await bob.sync()).rooms).toBeUndefined();
    expect(Object.keys((await bob.sync({ filter: { room: { include_leave: true } } })).rooms.leave)).toEqual([roomId]);
  });

  it('shows nothing of a room whose invite was turned down but that', async () => {
    const [alice, bob] = await users(cluster, 2);
    const roomId = await alice.createRoom({ ...PRIVATE, invite: [bob.userId] });
    const since = await bob.token();
    await alice.say(roomId, 'secret');
    await bob.leave(roomId);
    const room = (await agreed(cluster, bob, { since })).rooms.leave[roomId];
    expect([room.timeline.events.map(({ content }: any) => content), room.state.events]).toEqual([
      [{ membership: 'leave' }],
      [],
    ]);
  });

  it("keeps an ignored user's messages and invites out, and their state in", async () => {
    const [alice, bob] = await users(cluster, 2);
    const roomId = await alice.createRoom({}, bob);
    await ignore(bob, alice);
    const since = await bob.token();
    await alice.say(roomId, 'noise');
    await alice.setState(roomId, 'm.room.name', { name: 'Name' });
    await alice.createRoom({ invite: [bob.userId] });
    for (const values of [{ since }, {}]) {
      const { rooms } = await agreed(cluster, bob, values);
      const { events } = rooms.join[roomId].timeline;
      expect([rooms.invite, bodiesOf(events), events.at(-1).type]).toEqual([undefined, [], 'm.room.name']);
    }
  });

  it("applies a stored filter's rooms, types and fields", async () => {
    const [alice, bob] = await users(cluster, 2);
    const [wanted, unwanted] = [await alice.createRoom(), await alice.createRoom()];
    await alice.say(wanted, 'Hello', { 'a.b': 1 });
    const definition = {
      event_fields: ['type', 'content.a\\.b'],
      room: { not_rooms: [unwanted], timeline: { types: ['m.room.mess*'] }, state: { types: [] } },
    };
    const target = path`/user/${alice.userId}/filter`;
    const { filter_id: filter } = await alice.post(target, definition);
    expect(await alice.get(`${target}/${filter}`)).toEqual(definition);
    expect(JSON.parse(await alice.unchecked('/sync', { filter })).rooms.join).toEqual({
      [wanted]: expect.objectContaining({
        timeline: expect.objectContaining({ events: [{ type: 'm.room.message', content: { 'a.b': 1 } }] }),
        state: { events: [] },
      }),
    });
    expect(await bob.outcome('GET', `${target}/${filter}`)).toBe('403 M_FORBIDDEN');
    expect(await alice.outcome('POST', target, { room: { timeline: { limit: 'ten' } } })).toBe('400 M_BAD_JSON');
  });
}
