import { encodeBase64, ROOM_VERSIONS, signJson } from '@ganglion/protocol';
import { bodiesOf, path, type Client } from '../../harness/client.ts';
import type { Cluster } from '../../harness/cluster.ts';
import { Peer } from '../../harness/peer.ts';
import { PRIVATE, state, withState } from '../../harness/rooms.ts';
import { until } from '../../harness/until.ts';
import { becomes, joinPath, joinVia, membershipOf, stateOf, wholeHistory } from './rooms.ts';
import { healPartition, shareRoom } from './scenarios.ts';

export function membershipSuite(a: Cluster, b: Cluster): void {
  let [alice, bob] = [] as unknown as [Client, Client];
  beforeAll(async () => ([alice, bob] = await Promise.all([a.user('alice'), b.user('bob')])));

  test.each(Object.keys(ROOM_VERSIONS))('room version %s: invite, join, history, messages, redaction, leave', (id) =>
    shareRoom(alice, bob, id),
  );

  test('a partition with conflicting bans and power levels heals to one state', async () => {
    const { resolved, roomId, member, since } = await healPartition(a, b);
    // Whichever way a client follows state, it ends with the resolved one.
    for (const field of ['state', 'state_after']) {
      const options = {
        since,
        use_state_after: field === 'state_after',
        filter: { room: { timeline: { limit: 50 } } },
      };
      const room = (await member.sync(options)).rooms.join[roomId];
      const applied = [...room[field].events, ...(field === 'state' ? room.timeline.events : [])].filter(
        (event) => 'state_key' in event,
      );
      expect(resolved).toMatchObject(Object.fromEntries(applied.map((e) => [`${e.type} ${e.state_key}`, e.event_id])));
      expect(applied.map(({ event_id: id }) => id)).toContain(resolved['m.room.power_levels ']);
    }
  });

  test('a first sync of a joined room has its state, and a timeline that begins at the join', async () => {
    const roomId = await alice.createRoom({ topic: 'Far', room_alias_name: 'far' });
    await alice.say(roomId, 'old');
    const since = await bob.token();
    await bob.post(path`/join/${`#far:${a.serverName}`}`);
    const { timeline, state: before } = (await bob.sync({ since })).rooms.join[roomId];
    expect(timeline).toMatchObject({ limited: true, events: [{ state_key: bob.userId }] });
    expect(before.events.map(({ type }: any) => type)).toContain('m.room.topic');
    expect(bodiesOf(await wholeHistory(bob, roomId, { from: timeline.prev_batch }))).toEqual(['old']);
  });

  test('an invite is turned down, made again, and taken back', async () => {
    const roomId = await alice.createRoom({ ...PRIVATE, invite: [bob.userId] });
    let since = await bob.token();
    await bob.leave(roomId);
    expect(await membershipOf(alice, roomId, bob)).toBe('leave');
    expect((await bob.sync({ since })).rooms.leave[roomId].timeline.events).toMatchObject([{ sender: bob.userId }]);

    await alice.invite(roomId, bob);
    since = await bob.token();
    await alice.post(path`/rooms/${roomId}/kick`, { user_id: bob.userId });
    await bob.syncUntil(since, (response) => response.rooms?.leave?.[roomId]);
  });

  test('an invite to a room that everyone has left can still be turned down', async () => {
    const roomId = await alice.createRoom({ ...PRIVATE, invite: [bob.userId] });
    await alice.leave(roomId);
    await bob.leave(roomId);
    expect((await bob.sync()).rooms?.invite?.[roomId]).toBeUndefined();
  });

  test("the invited server's refusal reaches the inviter, and leaves no event", async () => {
    const roomId = await alice.createRoom(PRIVATE);
    const invite = (userId: string) => alice.outcome('POST', path`/rooms/${roomId}/invite`, { user_id: userId });
    const carol = await b.user();
    await carol.put(path`/user/${carol.userId}/account_data/m.invite_permission_config`, { default_action: 'block' });
    expect(await invite(carol.userId)).toBe('403 M_INVITE_BLOCKED');
    expect(await invite(`@nobody:${b.serverName}`)).toBe('403 M_FORBIDDEN');
    expect((await alice.get(path`/rooms/${roomId}/members`)).chunk).toHaveLength(1);
  });

  test('a knock is taken back, refused, and at last accepted', async () => {
    const roomId = await alice.createRoom(withState(state('join_rules', { join_rule: 'knock' })));
    const knock = () => bob.post(path`/knock/${roomId}?via=${a.serverName}`, { reason: 'Please' });
    expect(await bob.outcome('POST', joinPath(roomId, a), {})).toBe('403 M_FORBIDDEN');
    await knock();
    expect(await alice.getState(roomId, 'm.room.member', bob.userId)).toMatchObject({
      membership: 'knock',
      reason: 'Please',
    });
    expect((await bob.sync()).rooms.knock[roomId].knock_state.events[0].type).toBe('m.room.create');
    await bob.leave(roomId);
    expect(await membershipOf(alice, roomId, bob)).toBe('leave');

    await knock();
    const since = await bob.token();
    await alice.post(path`/rooms/${roomId}/kick`, { user_id: bob.userId });
    await bob.syncUntil(since, (response) => response.rooms?.leave?.[roomId]);

    await knock();
    await alice.invite(roomId, bob);
    await bob.join(roomId);
    expect(await membershipOf(alice, roomId, bob)).toBe('join');
  });

  test('a join fails over past servers that are down or not in the room', async () => {
    const [roomId, stranger] = await Promise.all([alice.createRoom(), Peer.start()]);
    await stranger.stop();
    expect(await bob.outcome('POST', joinPath(roomId, stranger), {})).toBe('502 M_UNKNOWN');
    expect(await bob.outcome('POST', joinPath(roomId), {})).toBe('404 M_NOT_FOUND');
    await joinVia(bob, roomId, stranger, a);
    expect(await membershipOf(alice, roomId, bob)).toBe('join');
  });

  test('a restricted room takes members of its space, once both servers know who may vouch for whom', async () => {
    const space = await alice.createRoom();
    const rule = { join_rule: 'restricted', allow: [{ type: 'm.room_membership', room_id: space }] };
    const roomId = await alice.createRoom(withState(state('join_rules', rule)));
    const [carol, dave] = await Promise.all([b.user(), b.user()]);
    const authoriserOf = async ({ userId }: Client) =>
      (await bob.getState(roomId, 'm.room.member', userId)).join_authorised_via_users_server;
    const templatesAskedFor = async () => {
      const pages = await Promise.all(a.receivers.map((receiver) => receiver.operations('/metrics')));
      const counts = pages.flatMap(({ text }) => [...text.matchAll(/_seconds_count\{.*make_join.* (\d+)$/gm)]);
      return counts.reduce((sum, [, count]) => sum + Number(count), 0);
    };
    /** What `change` sends from one server reaches the other only after the user's server has asked about the join. */
    async function joinAheadOf(change: () => Promise<unknown>, user: Client, from: Cluster, to: Cluster) {
      const lease = [`destination ${to.serverName}`];
      const take = `insert into leases values ($1, 'test', now() + interval '1 h') on conflict do nothing returning 1`;
      await until('the lease', async () => (await from.sql(take, lease)).length > 0);
      await change();
      const before = await templatesAskedFor();
      const asked = until('the question', async () => (await templatesAskedFor()) > before);
      await Promise.all([
        joinVia(user, roomId, a),
        asked.finally(() => from.sql('delete from leases where name = $1', lease)),
      ]);
    }

    expect(await bob.outcome('POST', joinPath(roomId, a), {})).toBe('403 M_FORBIDDEN');
    for (const user of [bob, dave]) {
      await joinVia(user, space, a);
      await becomes(alice, space, user, 'join');
    }
    await joinVia(bob, roomId, a);
    expect(await authoriserOf(bob)).toBe(alice.userId);

    // Carol's own server is in the room, but nobody there may invite.
    await joinAheadOf(() => carol.join(space), carol, b, a);
    expect(await authoriserOf(carol)).toBe(alice.userId);

    // As in Complement's TestRestrictedRoomsLocalJoinNoCreatorsUsesPowerLevels.
    const levels = await alice.getState(roomId, 'm.room.power_levels', '');
    const promoted = { ...levels, users: { ...levels.users, [bob.userId]: 50 } };
    await joinAheadOf(() => alice.put(path`/rooms/${roomId}/state/m.room.power_levels/`, promoted), dave, a, b);
    expect(await authoriserOf(dave)).toBe(bob.userId);
  });

  test('a banned user cannot come back until the ban is lifted', async () => {
    const roomId = await alice.createRoom();
    await joinVia(bob, roomId, a);
    const since = await bob.token();
    await alice.post(path`/rooms/${roomId}/ban`, { user_id: bob.userId });
    await bob.syncUntil(since, (response) => response.rooms?.leave?.[roomId]);
    expect(await bob.outcome('POST', joinPath(roomId), {})).toBe('403 M_FORBIDDEN');
    await alice.post(path`/rooms/${roomId}/unban`, { user_id: bob.userId });
    await bob.join(roomId);
    expect(await stateOf(bob, roomId)).toEqual(await stateOf(alice, roomId));
  });

  test('a room that is closed to other servers, or whose ACL bans one, refuses it', async () => {
    const closed = await alice.createRoom({ creation_content: { 'm.federate': false } });
    const guarded = await alice.createRoom(withState(state('server_acl', { allow: [] })));
    for (const roomId of [closed, guarded])
      expect(await bob.outcome('POST', joinPath(roomId, a), {})).toBe('403 M_FORBIDDEN');
  });

  test('a third-party invite becomes an invite once an identity server binds the address', async () => {
    const identity = await Peer.start();
    try {
      const roomId = await alice.createRoom(PRIVATE);
      const content = { display_name: 'b…', public_key: encodeBase64(identity.key.publicKey) };
      await alice.setState(roomId, 'm.room.third_party_invite', content, 'token');
      const bind = (signed: object) =>
        identity.request(
          b,
          'PUT',
          '/_matrix/federation/v1/3pid/onbind',
          {
            invites: [{ mxid: bob.userId, room_id: roomId, sender: alice.userId, signed }],
          },
          [],
        );
      const claim = { mxid: bob.userId, token: 'token' };
      expect((await bind(signJson(claim, identity.newKey()))).status).toBe(403);
      expect((await bind(signJson(claim, identity.key))).status).toBe(200);
      expect((await alice.getState(roomId, 'm.room.member', bob.userId)).third_party_invite.display_name).toBe('b…');
      await bob.join(roomId);
    } finally {
      await identity.stop();
    }
  });
}
