import { bodiesOf, path, query, type Client } from '../../harness/client.ts';
import type { Cluster } from '../../harness/cluster.ts';
import { ignore, PRIVATE, setData, state, users, visibleTo, withState } from '../../harness/rooms.ts';
import { keysOf, listOf, Slider, SLIDING_SYNC } from '../../harness/sliding.ts';

const MEMBER = 'm.room.member';
const memberKeys = (...clients: Client[]) => clients.map(({ userId }) => `${MEMBER} ${userId}`).sort();
const ranged = (...ranges: number[][]) => listOf({ ranges });
const subscribed = (roomId: string, config: object = { timeline_limit: 5 }) => ({
  room_subscriptions: { [roomId]: config },
});

export function slidingRoomsSuite(cluster: Cluster) {
  it('lists rooms by activity, sends each once, and catches up on one that comes back into range', async () => {
    const [alice] = await users(cluster, 1);
    const [a, b, c] = [await alice.createRoom(), await alice.createRoom(), await alice.createRoom()];
    await alice.say(a, 'first');
    const slider = new Slider(alice);
    const first = await slider.next(ranged([0, 0]));
    expect(first.lists).toEqual({ all: { count: 3 } });
    expect(Object.keys(first.rooms)).toEqual([a]);
    expect(first.rooms[a]).toMatchObject({ initial: true, limited: true, num_live: 0, joined_count: 1 });
    expect(await slider.roomIds(ranged([0, 0], [2, 50]))).toEqual([b]);
    expect(await slider.roomIds(ranged([0, 2]))).toEqual([c]);
    expect(await slider.roomIds(ranged([0, 0]))).toEqual([]);

    await alice.say(b, 'missed');
    await alice.say(c, 'on top');
    expect(await slider.roomIds()).toEqual([c]);
    const { rooms } = await slider.next(ranged([0, 2]));
    expect(Object.keys(rooms)).toEqual([b]);
    expect([bodiesOf(rooms[b].timeline), rooms[b].limited, rooms[b].initial]).toEqual([['missed'], false, undefined]);
    expect(rooms[b].num_live).toBe(0);
    expect(rooms[b].bump_stamp).toBeGreaterThan(first.rooms[a].bump_stamp);
  });

  it('wakes a long poll, repeats a lost response, and stores nothing for a message', async () => {
    const [alice, bob] = await users(cluster, 2);
    const roomId = await alice.createRoom({}, bob);
    const slider = new Slider(bob);
    const { pos } = await slider.next();
    const [{ rooms }] = await Promise.all([slider.poll(), cluster.whenPolling(() => alice.say(roomId, 'hello'))]);
    expect(rooms[roomId]).toMatchObject({ num_live: 1, limited: false, notification_count: 1, highlight_count: 0 });
    for (const sync of cluster.syncs) {
      const retry = Object.assign(new Slider(bob.via(sync)), { pos });
      expect(bodiesOf((await retry.room(roomId)).timeline)).toEqual(['hello']);
    }
    const stored = await cluster.sql('select from sliding_connections where device like $1', [`% ${bob.userId}`]);
    expect(stored).toHaveLength(1);
    expect(bodiesOf((await bob.get(path`/rooms/${roomId}/messages`, { from: pos, dir: 'f' })).chunk)).toEqual([
      'hello',
    ]);

    await bob.post(path`/rooms/${roomId}/receipt/m.read.private/${rooms[roomId].timeline[0].event_id}`);
    expect(await slider.room(roomId)).toMatchObject({ timeline: [], notification_count: 0 });
    expect(await slider.roomIds()).toEqual([]);
  });

  it('marks a gap, and stamps a room with its last message even if the timeline lacks it', async () => {
    const [alice] = await users(cluster, 1);
    const roomId = await alice.createRoom();
    const slider = new Slider(alice);
    await alice.say(roomId, 'old');
    const { bump_stamp: old } = await slider.room(roomId);
    await alice.say(roomId, 'new');
    await alice.setState(roomId, 'm.room.topic', { topic: 'Tea' });
    const room = await slider.room(roomId);
    expect([keysOf(room.timeline), room.limited, room.bump_stamp > old]).toEqual([['m.room.topic'], true, true]);
    const page = await alice.get(path`/rooms/${roomId}/messages`, { from: room.prev_batch, dir: 'b', limit: 2 });
    expect(bodiesOf(page.chunk)).toEqual(['new', 'old']);
    expect((await new Slider(alice).room(roomId)).bump_stamp).toBe(room.bump_stamp);
  });

  it('gives the required state, with wildcards and lazy members, and then its changes', async () => {
    const [alice, bob, carol] = await users(cluster, 3);
    const roomId = await alice.createRoom({ name: 'Tea', topic: 'Pots' }, bob, carol);
    for (const key of ['a', 'b']) await alice.setState(roomId, 'org.example.call', {}, key);
    await alice.say(roomId, 'hello');
    const stateFor = async (...pairs: string[][]) =>
      keysOf((await new Slider(bob, listOf({ required_state: pairs })).room(roomId)).required_state);
    const members = (keys: string[]) => keys.filter((key) => key.startsWith(MEMBER));
    expect(await stateFor()).toEqual([]);
    expect(await stateFor(['org.example.call', '*'])).toEqual(['org.example.call a', 'org.example.call b']);
    expect(await stateFor(['*', 'a'], [MEMBER, '$ME'])).toEqual([...memberKeys(bob), 'org.example.call a']);
    expect(await stateFor([MEMBER, carol.userId], [MEMBER, '$LAZY'])).toEqual(memberKeys(alice, carol));
    expect(await stateFor(['*', '*'])).toEqual(keysOf(await bob.get(path`/rooms/${roomId}/state`)));
    expect(members(await stateFor(['*', '*'], [MEMBER, '$LAZY']))).toEqual(memberKeys(alice));

    const pairs = [
      ['m.room.name', ''],
      [MEMBER, '$LAZY'],
    ];
    const slider = new Slider(bob, listOf({ required_state: pairs, timeline_limit: 3 }));
    expect(await slider.room(roomId)).toMatchObject({ name: 'Tea', joined_count: 3 });
    await alice.setState(roomId, 'm.room.topic', { topic: 'Cups' });
    await alice.setState(roomId, 'm.room.name', {});
    await carol.leave(roomId);
    const room = await slider.room(roomId);
    expect(keysOf(room.required_state)).toEqual([...memberKeys(alice, carol), 'm.room.name']);
    expect(room).toMatchObject({ name: null, joined_count: 2, heroes: [{ user_id: alice.userId }] });
    expect(room.heroes[0].displayname).toBe(alice.userId.slice(1).split(':')[0]);
  });

  it('sends a room again when a subscription asks for more of it, and no room that is not the user’s', async () => {
    const [alice, bob] = await users(cluster, 2);
    const roomId = await alice.createRoom({ topic: 'Pots' }, bob);
    const foreign = await alice.createRoom(visibleTo('world_readable'));
    for (const body of ['a', 'b', 'c']) await alice.say(roomId, body);
    const slider = new Slider(bob);
    await slider.next();
    const longer = await slider.room(roomId, listOf({}, subscribed(roomId, { timeline_limit: 3 })));
    expect([bodiesOf(longer.timeline), longer.unstable_expanded_timeline]).toEqual([['a', 'b', 'c'], true]);
    expect(await slider.roomIds(listOf())).toEqual([]);
    expect(await slider.roomIds(subscribed(roomId, { timeline_limit: 3 }))).toEqual([]);
    const wider = await slider.room(roomId, subscribed(roomId, { required_state: [['m.room.topic', '']] }));
    expect(keysOf(wider.required_state)).toEqual(['m.room.topic']);
    await alice.say(roomId, 'd');
    expect(await slider.roomIds(subscribed(foreign))).toEqual([]);
  });

  it('keeps the subscriptions of a connection without a name until they are withdrawn', async () => {
    const [alice] = await users(cluster, 1);
    const roomId = await alice.createRoom();
    const slider = new Slider(alice);
    await slider.next({ conn_id: undefined, ...subscribed(roomId) });
    await alice.say(roomId, 'one');
    expect(await slider.roomIds({ conn_id: undefined })).toEqual([roomId]);
    await alice.say(roomId, 'two');
    expect(await slider.roomIds({ conn_id: undefined, unsubscribe_rooms: [roomId] })).toEqual([]);
  });

  it('follows a user through an invite, a join and a kick, and shows nothing from outside their stay', async () => {
    const [alice, bob] = await users(cluster, 2);
    const roomId = await alice.createRoom({ ...PRIVATE, ...visibleTo('joined'), name: 'Tea' });
    const body = listOf({ timeline_limit: 20, required_state: [['*', '*']] });
    const slider = new Slider(bob, body);
    await slider.next();
    await alice.invite(roomId, bob);
    await alice.say(roomId, 'before');
    const invite = await slider.room(roomId);
    expect(keysOf(invite.invite_state)).toEqual(expect.arrayContaining(['m.room.name', ...memberKeys(bob)]));
    expect([invite.timeline, invite.required_state]).toEqual([undefined, undefined]);

    await bob.join(roomId);
    await alice.say(roomId, 'during');
    const joined = await slider.room(roomId);
    expect(joined).toMatchObject({ initial: true, name: 'Tea', num_live: 2, membership: 'join' });
    expect(bodiesOf(joined.timeline)).toEqual(['during']);

    await alice.post(path`/rooms/${roomId}/kick`, { user_id: bob.userId });
    await alice.say(roomId, 'after');
    await alice.setState(roomId, 'm.room.name', { name: 'Secret' });
    const kicked = await slider.room(roomId, { lists: {} });
    expect([keysOf(kicked.timeline), keysOf(kicked.required_state)]).toEqual([memberKeys(bob), memberKeys(bob)]);
    expect(await slider.roomIds(body)).toEqual([]);
    const afresh = await new Slider(bob, body).room(roomId);
    expect([afresh.name, afresh.membership, bodiesOf(afresh.timeline)]).toEqual(['Tea', 'leave', ['during']]);
    expect(JSON.stringify(afresh)).not.toContain('Secret');
    await bob.post(path`/rooms/${roomId}/forget`);
    expect(await new Slider(bob, listOf({}, subscribed(roomId))).roomIds()).toEqual([]);
  });

  it('tells of a leave or a refused invite only the connections that had the room', async () => {
    const [alice, bob, pest] = await users(cluster, 3);
    const [left, refused] = [await alice.createRoom({}, bob), await alice.createRoom({ invite: [bob.userId] })];
    await ignore(bob, pest);
    await pest.createRoom({ invite: [bob.userId] });
    const slider = new Slider(bob, listOf({ required_state: [[MEMBER, '$ME']] }));
    expect(await slider.roomIds()).toEqual([left, refused].sort());
    for (const roomId of [left, refused]) await bob.leave(roomId);
    const { rooms } = await slider.next();
    for (const roomId of [left, refused]) {
      expect(rooms[roomId].required_state).toMatchObject([{ content: { membership: 'leave' } }]);
    }
    expect((await new Slider(bob).next()).lists.all.count).toBe(0);
    expect(await new Slider(bob, subscribed(left)).roomIds()).toEqual([left]);

    await alice.setState(left, 'm.room.join_rules', { join_rule: 'knock' });
    await bob.post(path`/knock/${left}`);
    expect((await slider.room(left)).invite_state.at(-1).content.membership).toBe('knock');
  });

  it('tells a new connection of a withdrawn invite and a refused knock, and of nothing else in those rooms', async () => {
    const [alice, bob, spammer] = [await cluster.user(), await cluster.user(), await cluster.user()];
    const invite = [bob.userId];
    const knockable = { initial_state: [{ type: 'm.room.join_rules', content: { join_rule: 'knock' } }] };
    const [withdrawn, banned] = [await alice.createRoom({ invite }), await alice.createRoom({ invite })];
    const [knocked, unknown] = [await alice.createRoom(knockable), await alice.createRoom()];
    const spam = await spammer.createRoom({ invite });
    await bob.post(path`/knock/${knocked}`);
    await bob.put(path`/user/${bob.userId}/account_data/m.ignored_user_list`, {
      ignored_users: { [spammer.userId]: {} },
    });
    await alice.setState(withdrawn, 'm.room.name', { name: 'Secret' });
    await alice.say(withdrawn, 'secret');
    for (const roomId of [withdrawn, knocked]) await alice.post(path`/rooms/${roomId}/kick`, { user_id: bob.userId });
    for (const roomId of [banned, unknown]) await alice.post(path`/rooms/${roomId}/ban`, { user_id: bob.userId });
    await spammer.post(path`/rooms/${spam}/kick`, { user_id: bob.userId });

    const body = listOf({ timeline_limit: 10, required_state: [['*', '*']] });
    const { rooms } = await new Slider(bob, body).next();
    expect(Object.keys(rooms).sort()).toEqual([withdrawn, banned, knocked].sort());
    for (const [roomId, membership] of Object.entries({ [withdrawn]: 'leave', [banned]: 'ban', [knocked]: 'leave' })) {
      const own = [{ state_key: bob.userId, content: { membership } }];
      expect(rooms[roomId]).toMatchObject({ membership, initial: true, required_state: own, timeline: own });
    }
    expect(JSON.stringify(rooms)).not.toMatch(/secret/i);
    await bob.post(path`/rooms/${withdrawn}/forget`);
    expect(await new Slider(bob).roomIds()).toEqual([banned, knocked].sort());
  });

  it('leaves the rooms that do not fit in a response for the next, which does not wait', async () => {
    const [alice] = await users(cluster, 1);
    const roomIds = await Promise.all(Array.from({ length: 93 }, () => alice.createRoom()));
    const slider = new Slider(alice, listOf({ ranges: undefined, timeline_limit: 1000 }));
    const first = await slider.roomIds();
    const second = Object.keys((await slider.poll()).rooms);
    expect([first.length, [...first, ...second].sort()]).toEqual([91, roomIds.sort()]);
  });

  it('filters lists', async () => {
    const [alice, bob] = await users(cluster, 2);
    const encrypted = withState(state('encryption', { algorithm: 'm.megolm.v1.aes-sha2' }));
    const [dm, tagged] = [await alice.createRoom(encrypted), await alice.createRoom()];
    const space = await alice.createRoom({ creation_content: { type: 'm.space' } });
    const invite = await bob.createRoom({ ...encrypted, invite: [alice.userId] });
    await alice.setState(space, 'm.space.child', { via: [cluster.serverName] }, tagged);
    await alice.setState(space, 'm.space.child', {}, dm);
    await alice.put(path`/user/${alice.userId}/rooms/${tagged}/tags/m.favourite`);
    const slider = new Slider(alice);
    await slider.next();
    await setData(alice, 'm.direct', { [bob.userId]: [dm], broken: 7 });
    expect((await slider.next()).rooms).toEqual({ [dm]: expect.objectContaining({ is_dm: true }) });

    const cases: [object, string[]][] = [
      [{ is_dm: true }, [dm]],
      [{ is_dm: false, is_invite: false }, [tagged, space]],
      [{ is_invite: true }, [invite]],
      [{ is_encrypted: true }, [dm, invite]],
      [{ room_types: ['m.space'] }, [space]],
      [{ room_types: [null, 'm.space'], not_room_types: ['m.space'], is_encrypted: false }, [tagged]],
      [{ tags: ['m.favourite'] }, [tagged]],
      [{ not_tags: ['m.favourite', 'constructor'] }, [dm, space, invite]],
      [{ spaces: [space, invite] }, [tagged]],
    ];
    for (const [filters, expected] of cases) {
      const { lists, rooms } = await new Slider(alice, listOf({ filters })).next();
      expect([filters, lists.all.count, Object.keys(rooms).sort()]).toEqual([
        filters,
        expected.length,
        expected.sort(),
      ]);
    }
  });

  it('outlives Redis, and answers M_UNKNOWN_POS for a pos that is lost or not the caller’s', async () => {
    const [alice, bob] = await users(cluster, 2);
    await alice.createRoom();
    const slider = new Slider(alice.via(cluster.syncs[0]!));
    const { pos } = await slider.next();
    const outcome = (client: Client, given: string, connection = 'main') =>
      client.outcome('POST', SLIDING_SYNC + query({ pos: given }), listOf({}, { conn_id: connection }));
    const refusals = [
      await outcome(bob, pos),
      await outcome(await alice.newDevice(), pos),
      await outcome(alice, pos, 'other'),
      await outcome(alice, 's58_224_0'),
      await outcome(alice, await alice.token()),
      await outcome(alice, pos.replace(/^g1_\d+/, 'g1_999999999')),
    ];
    expect(new Set(refusals)).toEqual(new Set(['400 M_UNKNOWN_POS']));
    await cluster.emptyRedis();
    expect(await outcome(alice.via(cluster.syncs[1]!), pos)).toBe('200');

    for (let n = 0; n < 6; n++) await slider.next(listOf({ timeline_limit: 2 + n }));
    const rows = await cluster.sql('delete from sliding_connections where device like $1 returning id', [
      `% ${alice.userId}`,
    ]);
    expect(rows).toHaveLength(4);
    expect(await outcome(alice.via(cluster.syncs[1]!), slider.pos!)).toBe('400 M_UNKNOWN_POS');
  });

  it('refuses a malformed request, and takes any text as a name', async () => {
    const [alice] = await users(cluster, 1);
    await alice.createRoom();
    for (const list of [{ ranges: [[5, 1]] }, { timeline_limit: -1 }, { required_state: [['a']] }, { filters: 1 }]) {
      expect(await alice.outcome('POST', SLIDING_SYNC, listOf(list))).toBe('400 M_BAD_JSON');
    }
    const odd = '\u0000';
    const lists = {
      [odd]: {
        required_state: [
          [odd, '*'],
          [MEMBER, `@${odd}`],
        ],
      },
      ['__proto__']: { filters: { spaces: [odd] } },
    };
    const response = await alice.post(SLIDING_SYNC, { conn_id: odd, lists, ...subscribed(odd) });
    expect(Object.entries(response.lists)).toEqual([
      [odd, { count: 1 }],
      ['__proto__', { count: 0 }],
    ]);
  });
}
