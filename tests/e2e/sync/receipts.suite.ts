import { path, type Client } from '../../harness/client.ts';
import type { Cluster } from '../../harness/cluster.ts';
import { relatesTo, users } from '../../harness/rooms.ts';
import { agreed, contentOf, woken } from './reading.ts';

const ts = expect.any(Number);

export function receiptsSuite(cluster: Cluster) {
  async function room() {
    const [alice, bob] = await users(cluster, 2);
    const roomId = await alice.createRoom({}, bob);
    const [first, second] = [await alice.say(roomId, 'one'), await alice.say(roomId, 'two')];
    const mark = (type: string, eventId: string, body = {}) =>
      bob.outcome('POST', path`/rooms/${roomId}/receipt/${type}/${eventId}`, body);
    const seenBy = async (client: Client, since?: string) =>
      contentOf((await agreed(cluster, client, { since })).rooms?.join[roomId].ephemeral, 'm.receipt');
    return { alice, bob, roomId, first, second, mark, seenBy };
  }

  it('wakes the room with a receipt, which only moves forward', async () => {
    const { alice, bob, roomId, first, second, mark, seenBy } = await room();
    const response = await woken(cluster, alice, () => mark('m.read', second));
    const expected = { [second]: { 'm.read': { [bob.userId]: { ts } } } };
    expect(contentOf(response.rooms.join[roomId].ephemeral, 'm.receipt')).toEqual(expected);
    expect(await mark('m.read', first)).toBe('200');
    expect([await seenBy(alice, response.next_batch), await seenBy(alice)]).toEqual([undefined, expected]);
  });

  it('shows a private receipt to its sender alone', async () => {
    const { alice, bob, second, mark, seenBy } = await room();
    const since = await alice.token();
    await woken(cluster, bob, () => mark('m.read.private', second));
    expect(await seenBy(bob)).toEqual({ [second]: { 'm.read.private': { [bob.userId]: { ts } } } });
    expect([await seenBy(alice), (await alice.sync({ since })).rooms]).toEqual([undefined, undefined]);
  });

  it('keeps a receipt for each thread, and checks the thread', async () => {
    const { alice, bob, roomId, first, second, mark, seenBy } = await room();
    const reply = await alice.say(roomId, 'reply', relatesTo(first, 'm.thread'));
    for (const thread of ['main', second, '', 1])
      expect(await mark('m.read', reply, { thread_id: thread })).toBe('400 M_INVALID_PARAM');
    await mark('m.read', reply, { thread_id: first });
    await mark('m.read', second);
    await mark('m.read', second, { thread_id: 'main' });
    expect(await seenBy(alice)).toEqual({
      [reply]: { 'm.read': { [bob.userId]: { ts, thread_id: first } } },
      [second]: { 'm.read': { [bob.userId]: { ts } } },
    });
  });

  it("takes a thread's receipt on what relates to its root", async () => {
    const { alice, roomId, first, mark } = await room();
    const reference = await alice.say(roomId, 'see', relatesTo(first, 'm.reference'));
    const reaction = await alice.send(roomId, 'm.reaction', relatesTo(reference, 'm.annotation', { key: '+' }));
    for (const eventId of [first, reaction]) expect(await mark('m.read', eventId, { thread_id: first })).toBe('200');
  });

  it('moves all the markers of a request, or none', async () => {
    const { bob, roomId, first, second, seenBy } = await room();
    const target = path`/rooms/${roomId}/read_markers`;
    expect(await bob.outcome('POST', target, { 'm.fully_read': '$nowhere', 'm.read': second })).toBe('404 M_NOT_FOUND');
    await bob.post(target, { 'm.fully_read': second, 'm.read': first });
    expect(Object.keys(await seenBy(bob))).toEqual([first]);
    expect(contentOf((await bob.sync()).rooms.join[roomId].account_data, 'm.fully_read')).toEqual({ event_id: second });
  });

  /** They stand at the start of the log. */
  const addThreadReceipts = (userId: string, roomId: string, count: number, idLength = 1) =>
    cluster.sql(
      `insert into receipts
       select 2, 1, 0, $1, $2, 'm.read', id, id, false
       from generate_series(1, $3::int) n, concat('$', repeat('x', $4), n) id`,
      [userId, roomId, count, idLength],
    );

  it("makes room for a thread's receipt by deleting the user's oldest, and no other kind", async () => {
    const { alice, bob, roomId, first, second, mark } = await room();
    await mark('m.read', first);
    await mark('m.read', first, { thread_id: 'main' });
    await cluster.sql('update receipts set position = 1 where room_id = $1', [roomId]);
    for (const { userId } of [alice, bob]) await addThreadReceipts(userId, roomId, 9999);
    for (const eventId of [first, second]) expect(await mark('m.read', eventId, { thread_id: eventId })).toBe('200');
    const kept = (user: Client) =>
      cluster.sql(
        `select count(*)::int, count(*) filter (where thread_id !~ '^.x\\d+$')::int as sent from receipts where user_id = $1`,
        [user.userId],
      );
    expect([await kept(bob), await kept(alice)]).toEqual([[{ count: 10_002, sent: 4 }], [{ count: 9999, sent: 0 }]]);
  });

  it("cuts a flood of receipts, but not the user's own, another user's or another room's", async () => {
    const { alice, bob, roomId } = await room();
    const quiet = await alice.createRoom({}, bob);
    await addThreadReceipts('@flood:a.test', roomId, 8000, 240);
    await addThreadReceipts(alice.userId, roomId, 7000, 241);
    await addThreadReceipts(bob.userId, roomId, 3);
    await addThreadReceipts(bob.userId, quiet, 50);
    await cluster.sql('update receipts set position = 1 where user_id = $1', [bob.userId]);
    // Only a replica that has started since will look for them in PostgreSQL.
    const replica = await cluster.worker('sync').start();
    const text = await alice
      .via(replica)
      .unchecked('/sync')
      .finally(() => replica.stop());
    const { join } = JSON.parse(text).rooms;
    const countOf = (userId: string, inRoom: string) =>
      Object.values<any>(contentOf(join[inRoom].ephemeral, 'm.receipt')).filter((at) => userId in at['m.read']).length;
    expect([countOf(alice.userId, roomId), countOf(bob.userId, roomId), countOf(bob.userId, quiet)]).toEqual([
      7000, 3, 50,
    ]);
    expect(countOf('@flood:a.test', roomId)).toBeGreaterThan(6000);
    expect(countOf('@flood:a.test', roomId)).toBeLessThan(6500);
  });
}
