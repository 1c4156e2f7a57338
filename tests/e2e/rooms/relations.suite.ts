import { path, type Client } from '../../harness/client.ts';
import type { Cluster } from '../../harness/cluster.ts';
import { eventIn, history, idsOf, ignore, relatesTo, users, V1 } from '../../harness/rooms.ts';

export function relationsSuite(cluster: Cluster) {
  async function thread() {
    const [alice, bob, carol] = await users(cluster, 3);
    const roomId = await alice.createRoom({}, bob, carol);
    const root = await alice.say(roomId, 'root');
    const reply = (client: Client, to = root) => client.say(roomId, 'reply', relatesTo(to, 'm.thread'));
    const edit = (client: Client, of: string, body: string) =>
      client.say(roomId, body, { ...relatesTo(of, 'm.replace'), 'm.new_content': { body } });
    const bundle = async (client: Client) => (await eventIn(client, roomId, root)).unsigned['m.relations'];
    return { alice, bob, carol, roomId, root, reply, edit, bundle, base: V1 + path`/rooms/${roomId}` };
  }

  it('lists no edit of a redacted message, at any depth, and still its other children', async () => {
    const [alice] = await users(cluster, 1);
    const roomId = await alice.createRoom();
    const root = await alice.say(roomId, 'root');
    const reply = await alice.say(roomId, 'reply', relatesTo(root, 'm.thread'));
    const edit = (eventId: string) =>
      alice.say(roomId, '* new', { 'm.new_content': { body: 'new' }, ...relatesTo(eventId, 'm.replace') });
    const [ofRoot, ofReply] = [await edit(root), await edit(reply)];
    const children = async (eventId: string, tail = '') =>
      idsOf((await alice.get(V1 + path`/rooms/${roomId}/relations/${eventId}` + tail, { recurse: true })).chunk);
    expect(await children(root)).toEqual([ofReply, ofRoot, reply]);
    await alice.redact(roomId, root);
    expect([await children(root), await children(root, '/m.replace')]).toEqual([[ofReply, reply], []]);
    await alice.redact(roomId, reply);
    expect([await children(root), await children(reply)]).toEqual([[], []]);
  });

  it('bundles a thread, with the edit of its latest event, wherever the root is served', async () => {
    const { alice, bob, carol, roomId, root, reply, edit, bundle } = await thread();
    await reply(bob);
    const latest = await reply(bob);
    const edited = await edit(bob, latest, 'better');
    const summary = {
      count: 2,
      latest_event: { event_id: latest, unsigned: { 'm.relations': { 'm.replace': { event_id: edited } } } },
    };
    for (const [client, participated] of [
      [alice, true],
      [bob, true],
      [carol, false],
    ] as const) {
      expect((await bundle(client))['m.thread']).toMatchObject({ ...summary, current_user_participated: participated });
    }
    const limited = (await carol.sync({ filter: { room: { timeline: { limit: 4 } } } })).rooms.join[roomId].timeline
      .events;
    const context = await carol.get(path`/rooms/${roomId}/context/${latest}`);
    for (const events of [limited, context.events_before, await history(carol, roomId)]) {
      expect(events.find((event: any) => event.event_id === root).unsigned['m.relations']['m.thread']).toMatchObject(
        summary,
      );
    }
  });

  it('filters pages and syncs by the type of relation', async () => {
    const { alice, bob, roomId, root, reply, edit } = await thread();
    const since = await alice.token();
    const [plain, replied, edited] = [await bob.say(roomId, 'plain'), await reply(bob), await edit(alice, root, 'b')];
    for (const [wanted, unwanted, expected] of [
      [['m.thread'], undefined, [replied]],
      [undefined, ['m.thread'], [plain, edited]],
      [['m.thread', 'm.replace'], ['m.thread'], [edited]],
    ]) {
      const filter = { 'org.matrix.msc3874.rel_types': wanted, 'org.matrix.msc3874.not_rel_types': unwanted };
      const { rooms } = await alice.sync({ since, filter: { room: { timeline: filter } } });
      expect(idsOf(rooms.join[roomId].timeline.events)).toEqual(expected);
      expect(idsOf(await history(alice, roomId, { from: since, filter }))).toEqual(expected);
    }
  });

  it('does not count children that are redacted or ignored', async () => {
    const { alice, bob, carol, roomId, reply, bundle } = await thread();
    const [first, , third] = [await reply(bob), await reply(carol), await reply(bob)];
    await bob.redact(roomId, third);
    await ignore(alice, carol);
    expect((await bundle(alice))['m.thread']).toMatchObject({ count: 1, latest_event: { event_id: first } });
    expect((await bundle(bob))['m.thread'].count).toBe(2);
  });

  it("bundles only the sender's own edit, and none once the original is redacted", async () => {
    const { alice, bob, roomId, root, edit, bundle } = await thread();
    const own = await edit(alice, root, 'mine');
    await edit(bob, root, 'forged');
    const reference = await bob.say(roomId, 'see', relatesTo(root, 'm.reference'));
    expect(await bundle(bob)).toMatchObject({
      'm.replace': { event_id: own },
      'm.reference': { chunk: [{ event_id: reference }] },
    });
    await alice.redact(roomId, root);
    expect(Object.keys(await bundle(bob))).toEqual(['m.reference']);
  });

  it('pages through children, by type and recursively', async () => {
    const { alice, bob, roomId, root, reply, base } = await thread();
    const replies = [await reply(bob), await reply(bob), await reply(bob)];
    const direct = await bob.send(roomId, 'm.reaction', relatesTo(root, 'm.annotation', { key: '👍' }));
    const nested = await bob.send(roomId, 'm.reaction', relatesTo(replies[0]!, 'm.annotation', { key: '👍' }));
    const children = (rest: string, values = {}) => alice.get(base + path`/relations/${root}` + rest, values);
    const first = await children('/m.thread', { limit: 2 });
    const second = await children('/m.thread', { limit: 2, from: first.next_batch });
    expect([idsOf([...first.chunk, ...second.chunk]), second.next_batch]).toEqual([replies.toReversed(), undefined]);
    expect(idsOf((await children('/m.annotation/m.reaction')).chunk)).toEqual([direct]);
    const all = await children('', { recurse: true, dir: 'f' });
    expect([idsOf(all.chunk), all.recursion_depth]).toEqual([[...replies, direct, nested], 3]);
  });

  it('lists threads by their latest event', async () => {
    const { alice, bob, carol, roomId, root, reply, base } = await thread();
    const other = await alice.say(roomId, 'other');
    await reply(bob);
    await reply(carol, other);
    await reply(alice);
    const first = await bob.get(`${base}/threads`, { limit: 1 });
    const second = await bob.get(`${base}/threads`, { limit: 1, from: first.next_batch });
    expect([idsOf(first.chunk), idsOf(second.chunk), second.next_batch]).toEqual([[root], [other], undefined]);
    expect(idsOf((await carol.get(`${base}/threads`, { include: 'participated' })).chunk)).toEqual([other]);
    await ignore(carol, alice);
    expect((await carol.get(`${base}/threads`)).chunk.map(({ content }: any) => content)).toEqual([{}, {}]);
  });

  it('refuses a nested thread and a repeated annotation', async () => {
    const { bob, roomId, root, reply } = await thread();
    const send = (txnId: string, content: object) =>
      bob.outcome('PUT', path`/rooms/${roomId}/send/m.test/${txnId}`, content);
    expect(await send('1', relatesTo(await reply(bob), 'm.thread'))).toBe('400 M_UNKNOWN');
    const like = relatesTo(root, 'm.annotation', { key: '👍' });
    expect([await send('2', like), await send('2', like), await send('3', like)]).toEqual([
      '200',
      '200',
      '400 M_DUPLICATE_ANNOTATION',
    ]);
  });
}
