import { bodiesOf, path } from '../../harness/client.ts';
import type { Cluster } from '../../harness/cluster.ts';
import { eventIn, PRIVATE, relatesTo, V1, visibleTo } from '../../harness/rooms.ts';
import { message, type ScriptedRoom } from '../../harness/scripted-room.ts';
import { until } from '../../harness/until.ts';
import { chatter, joinVia, numbered, useScriptedRooms, wholeHistory } from './rooms.ts';

export function historySuite(a: Cluster, b: Cluster): void {
  const visit = useScriptedRooms(a);

  test('paging back reaches the create event in order, once, and then needs no peer', async () => {
    const { room, user } = await visit((room) => chatter(room, numbered('m', 230)));
    const events = await wholeHistory(user, room.id);
    expect(events.map(({ event_id: id }) => id)).toEqual([...room.events.keys()]);
    const asked = room.asked('backfill');
    const forward = await user.get(path`/rooms/${room.id}/messages`, { dir: 'f', limit: 1000 });
    expect([bodiesOf(forward.chunk), (await wholeHistory(user, room.id)).length]).toEqual([
      numbered('m', 230),
      events.length,
    ]);
    expect(room.asked('backfill')).toBe(asked);
  });

  test('backfilled events have their relations, redactions and senders', async () => {
    let [root, secret] = ['', ''];
    const { room, user } = await visit((room) => {
      [root, secret] = chatter(room, ['root', 'secret']).map(({ eventId }) => eventId) as [string, string];
      room.add(message(room.admin, 'reply', relatesTo(root, 'm.thread')));
      chatter(room, numbered('m', 100));
      room.add({ type: 'm.room.redaction', sender: room.admin, content: {}, redacts: secret });
    });
    const page = await user.get(path`/rooms/${room.id}/messages`, {
      dir: 'b',
      limit: 200,
      filter: { lazy_load_members: true },
    });
    expect(page.state.map(({ state_key: id }: any) => id).sort()).toEqual([room.admin, user.userId].sort());
    expect((await eventIn(user, room.id, secret)).content).toEqual({});
    expect((await eventIn(user, room.id, root)).unsigned['m.relations']['m.thread'].count).toBe(1);
    expect(bodiesOf((await user.get(V1 + path`/rooms/${room.id}/relations/${root}`)).chunk)).toEqual(['reply']);
  });

  test('history that no server gives is passed over', async () => {
    const { room, user } = await visit((room) => room.on('GET', 'backfill', () => ({ status: 500 })));
    await user.say(room.id, 'ours');
    expect(bodiesOf(await wholeHistory(user, room.id))).toEqual(['ours']);
  });

  test('a jump to a date fetches an island, which paging later joins up', async () => {
    let events: ReturnType<typeof chatter> = [];
    // The room's own clock would run ahead of ours, and date these after the join.
    const dated = (room: ScriptedRoom) =>
      numbered('m', 400).map((body, n) => room.add({ ...message(room.admin, body), originServerTs: 1000 + n }));
    const { room, user } = await visit((room) => (events = dated(room)));
    const { eventId, pdu } = events[150]!;
    const found = { event_id: eventId, origin_server_ts: pdu.origin_server_ts };
    room.on('GET', 'timestamp_to_event', () => found);
    expect(
      await user.get(V1 + path`/rooms/${room.id}/timestamp_to_event`, { ts: pdu.origin_server_ts, dir: 'f' }),
    ).toEqual(found);
    expect(room.asked('backfill')).toBe(1);
    const context = await user.get(path`/rooms/${room.id}/context/${eventId}`, { limit: 4 });
    expect(bodiesOf(context.events_before)).toEqual(['m149', 'm148']);
    expect(bodiesOf(await wholeHistory(user, room.id))).toEqual(numbered('m', 400));
  });

  test('what happened between two stays comes between them', async () => {
    const [alice, bob] = await Promise.all([a.user(), b.user()]);
    const roomId = await alice.createRoom();
    await alice.say(roomId, 'before');
    await joinVia(bob, roomId, a);
    await bob.say(roomId, 'first stay');
    await bob.leave(roomId);
    await until(
      'the leave',
      async () => (await alice.getState(roomId, 'm.room.member', bob.userId)).membership === 'leave',
    );
    await alice.say(roomId, 'between');
    await bob.join(roomId);
    await bob.say(roomId, 'second stay');
    expect(bodiesOf(await wholeHistory(bob, roomId))).toEqual(['before', 'first stay', 'between', 'second stay']);
  });

  test.each([
    ['invited', ['for the first', 'for both'], ['for both']],
    ['joined', [], []],
  ])('with visibility "%s", each user gets of the past what is theirs', async (visibility, forBob, forCarol) => {
    const [alice, bob, carol] = await Promise.all([a.user(), b.user(), b.user()]);
    const roomId = await alice.createRoom({ ...PRIVATE, ...visibleTo(visibility) });
    await alice.say(roomId, 'for nobody');
    await alice.invite(roomId, bob);
    await alice.say(roomId, 'for the first');
    await alice.invite(roomId, carol);
    await alice.say(roomId, 'for both');
    for (const user of [bob, carol]) await user.join(roomId);
    expect(bodiesOf(await wholeHistory(bob, roomId))).toEqual(forBob);
    expect(bodiesOf(await wholeHistory(carol, roomId))).toEqual(forCarol);
    expect(await b.sql(`select from events where json like '%for nobody%'`)).toEqual([]);
  });
}
