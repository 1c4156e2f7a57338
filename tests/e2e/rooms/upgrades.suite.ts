import { path, type Client } from '../../harness/client.ts';
import { SERVER_NAME, type Cluster } from '../../harness/cluster.ts';
import { setData, users, visibleTo } from '../../harness/rooms.ts';
import { passwordAuth } from '../accounts/setting.ts';

async function upgrade(client: Client, roomId: string, version: string, extra = {}): Promise<string> {
  return (await client.post(path`/rooms/${roomId}/upgrade`, { new_version: version, ...extra })).replacement_room;
}

export function upgradesSuite(cluster: Cluster) {
  it('moves state, bans, aliases and the listing, and closes the old room', async () => {
    const [alice, bob, eve] = await users(cluster, 3);
    const options = {
      room_version: '9',
      name: 'Name',
      room_alias_name: 'upgraded',
      visibility: 'public',
      ...visibleTo('joined'),
    };
    const old = await alice.createRoom({ ...options, creation_content: { type: 'm.space' } }, bob);
    await alice.post(path`/rooms/${old}/ban`, { user_id: eve.userId });
    const target = path`/rooms/${old}/upgrade`;
    expect(await bob.outcome('POST', target, { new_version: '12' })).toBe('403 M_FORBIDDEN');
    expect(await alice.outcome('POST', target, { new_version: '99' })).toBe('400 M_UNSUPPORTED_ROOM_VERSION');

    const room = await upgrade(alice, old, '12');
    const alias = `#upgraded:${SERVER_NAME}`;
    expect(await alice.getState(room, 'm.room.create')).toEqual({
      room_version: '12',
      type: 'm.space',
      predecessor: { room_id: old },
    });
    expect(await alice.getState(room, 'm.room.name')).toEqual({ name: 'Name' });
    expect(await alice.getState(room, 'm.room.history_visibility')).toEqual({ history_visibility: 'joined' });
    expect(await alice.getState(room, 'm.room.canonical_alias')).toEqual({ alias });
    expect((await alice.getState(old, 'm.room.tombstone')).replacement_room).toBe(room);
    expect(await bob.post(path`/join/${alias}`)).toEqual({ room_id: room });
    expect(await eve.outcome('POST', path`/join/${room}`, {})).toBe('403 M_FORBIDDEN');
    expect(await bob.outcome('PUT', path`/rooms/${old}/send/m.room.message/1`, {})).toBe('403 M_FORBIDDEN');
    const listed = [old, room].map(async (id) => (await bob.get(path`/directory/list/room/${id}`)).visibility);
    expect(await Promise.all(listed)).toEqual(['private', 'public']);
  });

  it("moves an erased moderator's bans without their reasons", async () => {
    const [alice, moderator, eve, mallory] = await users(cluster, 4);
    const old = await alice.createRoom(
      { power_level_content_override: { users: { [moderator.userId]: 50 } } },
      moderator,
    );
    await moderator.post(path`/rooms/${old}/ban`, { user_id: eve.userId, reason: 'erased' });
    await alice.post(path`/rooms/${old}/ban`, { user_id: mallory.userId, reason: 'kept' });
    await moderator.post('/account/deactivate', { erase: true, auth: passwordAuth(moderator.userId) });
    const room = await upgrade(alice, old, '12');
    const bans = await Promise.all([eve, mallory].map(({ userId }) => alice.getState(room, 'm.room.member', userId)));
    expect(bans).toEqual([{ membership: 'ban' }, { membership: 'ban', reason: 'kept' }]);
  });

  it('keeps power as it was, whether or not the versions have creators', async () => {
    const [alice, bob, carol] = await users(cluster, 3);
    const levels = { [alice.userId]: 100, [bob.userId]: 50, [carol.userId]: 10 };
    const override = { users: levels, events: { 'm.room.tombstone': 50, 'm.room.power_levels': 100 } };
    const usersOf = async (client: Client, roomId: string) =>
      (await client.getState(roomId, 'm.room.power_levels')).users;
    const old = await alice.createRoom({ room_version: '10', power_level_content_override: override }, bob);
    expect(await usersOf(bob, await upgrade(bob, old, '11'))).toEqual(levels);
    const twelve = await upgrade(alice, old, '12', { additional_creators: [carol.userId] });
    expect(await usersOf(alice, twelve)).toEqual({ [bob.userId]: 50 });
    expect(await usersOf(alice, await upgrade(alice, twelve, '11'))).toEqual({
      ...levels,
      [alice.userId]: 150,
      [carol.userId]: 150,
    });
  });

  it.each([
    ['the default levels', 100, undefined, 150],
    ['no level for tombstones', 100, {}, 150],
    ['an admin above the usual level', 9000, undefined, 9001],
  ])('lets no admin replace a room that was upgraded to version 12 from %s', async (_, level, events, needed) => {
    const [alice, bob] = await users(cluster, 2);
    const override = { users: { [alice.userId]: level, [bob.userId]: level }, events };
    const room = await upgrade(
      alice,
      await alice.createRoom({ room_version: '11', power_level_content_override: override }),
      '12',
    );
    await bob.join(room);
    expect((await bob.getState(room, 'm.room.power_levels')).events['m.room.tombstone']).toBe(needed);
    expect(await bob.outcome('POST', path`/rooms/${room}/upgrade`, { new_version: '12' })).toBe('403 M_FORBIDDEN');
    await upgrade(alice, room, '12');
  });

  it('keeps tombstones from admins in a new room of version 12 whose levels leave them out', async () => {
    const [alice, bob] = await users(cluster, 2);
    const override = { users: { [bob.userId]: 100 }, events: { 'm.room.name': 0 } };
    const room = await alice.createRoom({ room_version: '12', power_level_content_override: override }, bob);
    expect((await bob.getState(room, 'm.room.power_levels')).events).toEqual({
      'm.room.name': 0,
      'm.room.tombstone': 150,
    });
  });

  it("carries each user's rules, tags and direct chats over, once, and to a true replacement only", async () => {
    const [alice, bob] = await users(cluster, 2);
    const old = await alice.createRoom({}, bob);
    for (const client of [alice, bob]) {
      await client.put(path`/pushrules/global/room/${old}`, { actions: [] });
      await client.put(path`/user/${client.userId}/rooms/${old}/tags/m.favourite`, { order: 0.5 });
      await setData(client, 'm.direct', { '@friend:example.test': [old] });
    }
    await alice.createRoom({ creation_content: { predecessor: { room_id: old } } }, bob);
    const room = await upgrade(alice, old, '12');
    await bob.join(room);
    const ruleIds = async (client: Client) =>
      (await client.get('/pushrules/global/')).room.map((rule: any) => rule.rule_id);
    for (const client of [alice, bob]) {
      expect(await ruleIds(client)).toEqual([room, old]);
      expect(await client.get(path`/user/${client.userId}/rooms/${room}/tags`)).toEqual({
        tags: { 'm.favourite': { order: 0.5 } },
      });
      expect(await client.get(path`/user/${client.userId}/account_data/m.direct`)).toEqual({
        '@friend:example.test': [old, room],
      });
    }
    await bob.ok('DELETE', path`/pushrules/global/room/${room}`);
    await bob.setState(room, 'm.room.member', { membership: 'join', displayname: 'Robert' }, bob.userId);
    expect(await ruleIds(bob)).toEqual([old]);
  });

  it('carries push rules over a tombstone that is written while another replica writes too', async () => {
    const [alice, bob] = await users(cluster, 2);
    const [here, there] = [alice.via(cluster.clientApis[0]!), bob.via(cluster.clientApis[1]!)];
    for (let round = 0; round < 60; round++) {
      const old = await here.createRoom();
      await here.put(path`/pushrules/global/room/${old}`, { actions: [] });
      const room = await here.createRoom({ creation_content: { predecessor: { room_id: old } } });
      await Promise.all([
        ...[1, 2, 3, 4].map((n) => there.sendToDevice(bob, { n })),
        here.setState(old, 'm.room.tombstone', { body: '', replacement_room: room }),
      ]);
      expect(await here.outcome('GET', path`/pushrules/global/room/${room}`)).toBe('200');
    }
  });
}
