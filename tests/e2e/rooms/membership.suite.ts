import { Client, path } from '../../harness/client.ts';
import type { Cluster } from '../../harness/cluster.ts';
import { PRIVATE, setData, state, users, visibleTo, withState } from '../../harness/rooms.ts';

const act = (actor: Client, action: string, roomId: string, target?: Client) =>
  actor.outcome('POST', path`/rooms/${roomId}/${action}`, { user_id: target?.userId, reason: 'because' });
const member = (reader: Client, roomId: string, { userId }: Client) => reader.getState(roomId, 'm.room.member', userId);

export function membershipSuite(cluster: Cluster) {
  it('invites, joins, kicks, bans and unbans, each only where it applies', async () => {
    const [alice, bob] = await users(cluster, 2);
    const roomId = await alice.createRoom(PRIVATE);
    for (const [actor, action, outcome, membership] of [
      [alice, 'invite', '200', 'invite'],
      [bob, 'join', '200', 'join'],
      [alice, 'unban', '403 M_BAD_STATE', 'join'],
      [alice, 'kick', '200', 'leave'],
      [alice, 'kick', '403 M_FORBIDDEN', 'leave'],
      [bob, 'join', '403 M_FORBIDDEN', 'leave'],
      [alice, 'ban', '200', 'ban'],
      [alice, 'invite', '403 M_FORBIDDEN', 'ban'],
      [alice, 'kick', '403 M_FORBIDDEN', 'ban'],
      [alice, 'unban', '200', 'leave'],
    ] as const) {
      const result = await act(actor, action, roomId, actor === alice ? bob : undefined);
      expect([action, result, await member(alice, roomId, bob)]).toMatchObject([
        action,
        outcome,
        { membership, reason: 'because' },
      ]);
    }
  });

  it('lets a user knock where the room allows it, and shows them the knock', async () => {
    const [alice, bob] = await users(cluster, 2);
    const closed = await alice.createRoom(PRIVATE);
    const roomId = await alice.createRoom({ name: 'Club', ...withState(state('join_rules', { join_rule: 'knock' })) });
    expect(await bob.outcome('POST', path`/knock/${closed}`, {})).toBe('403 M_FORBIDDEN');
    expect(await bob.outcome('POST', path`/knock/${'!nowhere:example.test'}`, {})).toBe('404 M_NOT_FOUND');
    expect(await bob.post(path`/knock/${roomId}`, { reason: 'Hello' })).toEqual({ room_id: roomId });
    expect((await bob.sync()).rooms.knock[roomId].knock_state.events).toContainEqual(
      expect.objectContaining(state('name', { name: 'Club' })),
    );
    expect(await act(bob, 'join', roomId)).toBe('403 M_FORBIDDEN');
    await alice.invite(roomId, bob);
    expect(await act(bob, 'join', roomId)).toBe('200');
  });

  it('admits members of an allowed room to a restricted one, and believes no claim of that', async () => {
    const [alice, bob] = await users(cluster, 2);
    const space = await alice.createRoom();
    const rule = { join_rule: 'restricted', allow: [{ type: 'm.room_membership', room_id: space }] };
    const roomId = await alice.createRoom(withState(state('join_rules', rule)));
    const claim = { membership: 'join', join_authorised_via_users_server: alice.userId };
    expect(await bob.outcome('POST', path`/join/${roomId}`, claim)).toBe('403 M_FORBIDDEN');
    expect(await bob.outcome('PUT', path`/rooms/${roomId}/state/m.room.member/${bob.userId}`, claim)).toBe(
      '403 M_FORBIDDEN',
    );
    await bob.join(space);
    await bob.join(roomId);
    expect(await member(bob, roomId, bob)).toMatchObject(claim);
  });

  it('forgets only a room that was left, and hides it until the user is back', async () => {
    const [alice, bob] = await users(cluster, 2);
    const roomId = await alice.createRoom({}, bob);
    const since = await bob.token();
    const messages = path`/rooms/${roomId}/messages?dir=b`;
    expect(await act(bob, 'forget', roomId)).toBe('400 M_UNKNOWN');
    await bob.leave(roomId);
    expect(await bob.outcome('GET', messages)).toBe('200');
    expect(await act(bob, 'forget', roomId)).toBe('200');
    for (const api of cluster.clientApis) expect(await bob.via(api).outcome('GET', messages)).toBe('403 M_FORBIDDEN');
    expect((await bob.sync({ filter: { room: { include_leave: true } } })).rooms).toBeUndefined();
    expect(Object.keys((await bob.sync({ since })).rooms.leave)).toEqual([roomId]);
    await bob.join(roomId);
    expect(await bob.outcome('GET', messages)).toBe('200');
  });

  it('refuses every way to invite a user who blocks invites, and hides the earlier ones', async () => {
    const [alice, bob] = await users(cluster, 2);
    const [earlier, roomId] = [await alice.createRoom({ invite: [bob.userId] }), await alice.createRoom()];
    await setData(bob, 'm.invite_permission_config', { default_action: 'block' });
    expect([
      await act(alice, 'invite', roomId, bob),
      await alice.outcome('PUT', path`/rooms/${roomId}/state/m.room.member/${bob.userId}`, { membership: 'invite' }),
      await alice.outcome('POST', '/createRoom', { invite: [bob.userId] }),
    ]).toEqual(Array(3).fill('403 M_INVITE_BLOCKED'));
    expect((await bob.sync()).rooms).toBeUndefined();
    await setData(bob, 'm.invite_permission_config', {});
    expect(Object.keys((await bob.sync()).rooms.invite)).toEqual([earlier]);
  });

  it('refuses an invite from a blocked user, and hides one from an ignored server', async () => {
    const [alice, bob, carol] = await users(cluster, 3);
    const filter = (lists: object) => setData(carol, 'org.matrix.msc4155.invite_permission_config', lists);
    await filter({ blocked_users: [alice.userId], ignored_servers: ['*'] });
    expect(await act(alice, 'invite', await alice.createRoom(), carol)).toBe('403 M_INVITE_BLOCKED');
    const roomId = await bob.createRoom({ invite: [carol.userId] });
    expect((await carol.sync()).rooms).toBeUndefined();
    await filter({ allowed_users: [bob.userId], ignored_servers: ['*'] });
    expect(Object.keys((await carol.sync()).rooms.invite)).toEqual([roomId]);
  });

  it('admits guests only where the room does, and removes them when it stops', async () => {
    const [alice] = await users(cluster, 1);
    const guest = new Client(cluster.url, await cluster.anonymous.post('/register?kind=guest'));
    const roomId = await alice.createRoom(visibleTo('shared'));
    expect(await act(guest, 'join', roomId)).toBe('403 M_GUEST_ACCESS_FORBIDDEN');
    await alice.setState(roomId, 'm.room.guest_access', { guest_access: 'can_join' });
    await guest.join(roomId);
    await guest.say(roomId, 'Hello');
    expect(await guest.outcome('POST', '/createRoom', {})).toBe('403 M_GUEST_ACCESS_FORBIDDEN');
    await alice.setState(roomId, 'm.room.guest_access', { guest_access: 'forbidden' });
    expect((await member(alice, roomId, guest)).membership).toBe('leave');
  });

  it('lists members now, by membership, and at a token', async () => {
    const [alice, bob, carol] = await users(cluster, 3);
    const roomId = await alice.createRoom({}, bob);
    const at = await alice.token();
    await bob.leave(roomId);
    await alice.invite(roomId, carol);
    const list = async (values: object) =>
      (await alice.get(path`/rooms/${roomId}/members`, { ...values })).chunk.map((event: any) => event.state_key);
    expect(await list({ at, membership: 'join' })).toEqual([alice.userId, bob.userId]);
    expect(await list({ not_membership: 'leave' })).toEqual([alice.userId, carol.userId]);
    expect(await list({ at: 'g1_0' })).toEqual([alice.userId]);
    expect(JSON.parse(await alice.unchecked(path`/rooms/${roomId}/joined_members`)).joined).toEqual({
      [alice.userId]: { display_name: expect.any(String), avatar_url: null },
    });
  });

  it('keeps reports of events, rooms and users that exist', async () => {
    const [alice, bob] = await users(cluster, 2);
    const roomId = await alice.createRoom();
    const eventId = await alice.say(roomId, 'spam');
    const report = (target: string) => bob.outcome('POST', target, { reason: "'; --" });
    const ofEvent = path`/rooms/${roomId}/report/${eventId}`;
    for (const target of [ofEvent, '/rooms/!nowhere:example.test/report', '/users/@nobody:example.test/report']) {
      expect(await report(target)).toBe('404 M_NOT_FOUND');
    }
    expect([await report(path`/rooms/${roomId}/report`), await report(path`/users/${alice.userId}/report`)]).toEqual([
      '200',
      '200',
    ]);
    await bob.join(roomId);
    expect(await report(ofEvent)).toBe('200');
    const rows = await cluster.sql(
      'select room_id, event_id, user_id, reason from reports where reporter = $1 order by id',
      [bob.userId],
    );
    expect(rows.map((row) => Object.values(row))).toEqual([
      [roomId, null, null, "'; --"],
      [null, null, alice.userId, "'; --"],
      [roomId, eventId, alice.userId, "'; --"],
    ]);
  });
}
