import { bodiesOf, path } from '../../harness/client.ts';
import type { Cluster } from '../../harness/cluster.ts';
import { history, PRIVATE, users, V1, visibleTo } from '../../harness/rooms.ts';

export function visibilitySuite(cluster: Cluster) {
  it('lets an outsider neither read nor write a room', async () => {
    const [alice, eve] = await users(cluster, 2);
    const roomId = await alice.createRoom({ ...PRIVATE, name: 'secret' });
    const id = encodeURIComponent(await alice.say(roomId, 'secret'));
    const [v3, v1] = [path`/rooms/${roomId}`, V1 + path`/rooms/${roomId}`];
    const before = await history(alice, roomId);
    const requests: [string, string, object?][] = [
      ...['messages?dir=b', 'state', 'state/m.room.name', 'members', 'joined_members', 'initialSync', 'aliases']
        .concat(`event/${id}`, `context/${id}`)
        .map((rest): [string, string] => ['GET', `${v3}/${rest}`]),
      ...['threads', 'hierarchy', `relations/${id}`, 'timestamp_to_event?dir=f&ts=0'].map((rest): [string, string] => [
        'GET',
        `${v1}/${rest}`,
      ]),
      ['GET', V1 + path`/room_summary/${roomId}`],
      ['GET', `/events/${id}`],
      ['GET', path`/events?timeout=0&room_id=${roomId}`],
      ['PUT', `${v3}/send/m.room.message/1`, { body: 'x' }],
      ['PUT', `${v3}/state/m.room.name`, { name: 'x' }],
      ['PUT', `${v3}/redact/${id}/1`, {}],
      ['PUT', `${v3}/typing/${eve.userId}`, { typing: true }],
      ['PUT', path`/directory/list/room/${roomId}`, {}],
      ['PUT', '/directory/room/%23mine:example.test', { room_id: roomId }],
      ['POST', `${v3}/join`, {}],
      ['POST', `${v3}/receipt/m.read/${id}`, {}],
      ['POST', `${v3}/upgrade`, { new_version: '12' }],
      ...['invite', 'kick', 'ban'].map((action): [string, string, object] => [
        'POST',
        `${v3}/${action}`,
        { user_id: eve.userId },
      ]),
    ];
    for (const [method, target, body] of requests) {
      expect(`${target} ${await eve.outcome(method, target, body)}`).toMatch(/ (403 M_FORBIDDEN|404 M_NOT_FOUND)$/);
    }
    const criteria = { search_term: 'secret', filter: { rooms: [roomId] } };
    const found = await eve.post('/search', { search_categories: { room_events: criteria } });
    expect(found.search_categories.room_events).toMatchObject({ count: 0, results: [] });
    expect((await eve.sync()).rooms).toBeUndefined();
    expect(await history(alice, roomId)).toHaveLength(before.length);
  });

  it.each([
    ['world_readable', ['before', 'invited', 'joined', 'left']],
    ['shared', ['before', 'invited', 'joined']],
    ['invited', ['invited', 'joined']],
    ['joined', ['joined']],
  ])('under %s, shows someone who came and went %j', async (visibility, expected) => {
    const [alice, bob] = await users(cluster, 2);
    const roomId = await alice.createRoom({ ...PRIVATE, ...visibleTo(visibility) });
    const ids = new Map<string, string>();
    const say = async (body: string) => ids.set(body, await alice.say(roomId, body));
    await say('before');
    await alice.invite(roomId, bob);
    await say('invited');
    await bob.join(roomId);
    await say('joined');
    const inSync = bodiesOf((await bob.sync()).rooms.join[roomId].timeline.events);
    await bob.leave(roomId);
    await say('left');

    expect(bodiesOf(await history(bob, roomId))).toEqual(expected);
    expect(inSync).toEqual(expected.filter((body) => body !== 'left'));
    for (const [body, eventId] of ids) {
      const outcome = await bob.outcome('GET', path`/rooms/${roomId}/event/${eventId}`);
      expect([body, outcome]).toEqual([body, expected.includes(body) ? '200' : '404 M_NOT_FOUND']);
    }
  });

  it('gives a user who has left the state as they left it', async () => {
    const [alice, bob] = await users(cluster, 2);
    const roomId = await alice.createRoom({ name: 'Old' }, bob);
    await bob.leave(roomId);
    await alice.setState(roomId, 'm.room.name', { name: 'New' });
    expect(await bob.getState(roomId, 'm.room.name')).toEqual({ name: 'Old' });
    expect(JSON.stringify(await bob.get(path`/rooms/${roomId}/initialSync`))).not.toContain('"New"');
  });

  it('lets anyone peek into a world-readable room, for as long as it is one', async () => {
    const [alice, bob] = await users(cluster, 2);
    const roomId = await alice.createRoom(visibleTo('world_readable'));
    await alice.say(roomId, 'one');
    const { messages, membership } = await bob.get(path`/rooms/${roomId}/initialSync`);
    expect([bodiesOf(messages.chunk), membership]).toEqual([['one'], undefined]);
    const peek = (from: string, timeout: number) => bob.get('/events', { room_id: roomId, from, timeout });
    const [{ chunk, end }] = await Promise.all([
      peek(messages.end, 300_000),
      cluster.whenPolling(() => alice.say(roomId, 'two')),
    ]);
    expect(bodiesOf(chunk)).toEqual(['two']);
    await alice.setState(roomId, 'm.room.history_visibility', { history_visibility: 'shared' });
    await alice.say(roomId, 'three');
    expect(bodiesOf((await peek(end, 0)).chunk)).toEqual([]);
  });
}
