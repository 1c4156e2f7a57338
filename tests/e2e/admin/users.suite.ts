import { ADMIN, type Operator } from '../../harness/admin.ts';
import { bodiesOf, PASSWORD, path, type Client } from '../../harness/client.ts';
import { UPLOAD } from '../../harness/media.ts';
import { history, PRIVATE, users, V1 } from '../../harness/rooms.ts';

export function usersSuite(operator: Operator): void {
  const { cluster, http } = operator;
  let alice: Client;
  let bob: Client;
  beforeEach(async () => {
    [alice, bob] = await users(cluster, 2);
  });
  const logIn = (user: string, password = PASSWORD) =>
    cluster.anonymous.outcome('POST', '/login', { type: 'm.login.password', user, password });
  const whoami = (user: Client) => user.outcome('GET', '/account/whoami');

  it('makes accounts, and resets passwords', async () => {
    const [{ user_id: userId, password }] = await operator.json(['users', 'create', 'Carol', '--displayname', 'Ms C']);
    expect([userId, await logIn('carol', password)]).toEqual([`@carol:${cluster.serverName}`, '200']);
    expect(await operator.room('users create carol')).toBe('Error: That user name is taken');

    const reset = await operator.fields(`users reset-password ${alice.userId}`);
    expect([await whoami(alice), await logIn(alice.userId)]).toEqual(['401 M_UNKNOWN_TOKEN', '403 M_FORBIDDEN']);
    expect(await logIn(alice.userId, reset.password)).toBe('200');
    await http`/v1/reset_password/${bob.userId}`('POST', { new_password: 'new', logout_devices: false });
    expect([await whoami(bob), await logIn(bob.userId, 'new')]).toEqual(['200', '200']);
  });

  it('resets second factors from the room', async () => {
    await cluster.sql('update accounts set has_second_factor = true where user_id = $1', [alice.userId]);
    expect(await operator.room('users second-factors')).toContain(alice.userId);
    expect(await logIn(alice.userId)).toBe('403 M_FORBIDDEN');
    await operator.room(`users reset-second-factors ${alice.userId}`);
    expect(await logIn(alice.userId)).toBe('200');
  });

  it("makes, changes, lists and closes accounts by Synapse's routes", async () => {
    const [first, second] = [`@listed-a:${cluster.serverName}`, `@listed-b:${cluster.serverName}`];
    const put = (userId: string, body: object) =>
      operator.client.request('PUT', ADMIN + path`/v2/users/${userId}`, body);
    expect(await put(first, { password: 'p', displayname: 'Zoë' })).toMatchObject({
      status: 201,
      body: { displayname: 'Zoë' },
    });
    expect((await put(second, {})).body.creation_ts).toBeLessThanOrEqual(Date.now() / 1000);
    expect((await put('@far:example.org', {})).status).toBe(400);
    const names = async (version: string, query: string) =>
      (await operator.client.get(`${ADMIN}/${version}/users?${query}`)).users.map(({ name }: any) => name);
    expect(await http`/v2/users?name=listed&limit=1&dir=b`()).toMatchObject({
      users: [{ name: second }],
      total: 2,
      next_token: '1',
    });
    expect(await names('v2', 'name=ZO%C3%8B')).toEqual([first]);

    expect((await put(first, { deactivated: true })).body).toMatchObject({ deactivated: true, erased: false });
    expect(await names('v2', 'name=listed')).toEqual([second]);
    expect(await names('v2', 'name=listed&deactivated=true')).toEqual([first, second]);
    expect(await names('v3', 'name=listed&deactivated=true')).toEqual([first]);
    await put(first, { deactivated: false, password: 'again' });
    expect(await logIn(first, 'again')).toBe('200');

    await alice.createRoom();
    await http`/v1/deactivate/${alice.userId}`('POST', { erase: true });
    expect(await http`/v2/users/${alice.userId}`()).toMatchObject({ erased: true, displayname: null });
    expect(await http`/v1/users/${alice.userId}/joined_rooms`()).toEqual({ joined_rooms: [], total: 0 });
    expect(await operator.room(`users reactivate ${alice.userId}`)).toMatch(/^Error: That account has been erased/);
  });

  it("sets an account's email addresses, and never takes another's", async () => {
    const put = (user: Client, body: object) =>
      operator.client.outcome('PUT', ADMIN + path`/v2/users/${user.userId}`, body);
    const emails = (...addresses: string[]) => ({
      threepids: addresses.map((address) => ({ medium: 'email', address })),
    });
    const held = async (user: Client) => (await user.get('/account/3pid')).threepids.map(({ address }: any) => address);
    await operator.json(['users', 'add-email', alice.userId, 'First@Example.org']);
    expect(await put(bob, emails('bob@example.org'))).toBe('200');
    expect(await put(bob, emails('first@example.org'))).toBe('400 M_THREEPID_IN_USE');
    expect(await put(bob, emails('no address'))).toMatch(/^400 /);
    expect(await put(bob, { external_ids: [{ auth_provider: 'a', external_id: 'b' }] })).toBe('400 M_BAD_JSON');
    expect(await operator.room(`users remove-email ${bob.userId} first@example.org`)).toMatch(
      /^Error: .* does not have/,
    );
    expect([await held(alice), await held(bob)]).toEqual([['first@example.org'], ['bob@example.org']]);

    expect(await put(alice, { ...emails('Second@example.org'), external_ids: [] })).toBe('200');
    expect(await put(bob, emails())).toBe('200');
    expect([await held(alice), await held(bob)]).toEqual([['second@example.org'], []]);
  });

  it('locks a list of accounts, or none if one is unknown, and leaves them only a logout', async () => {
    const other = await alice.newDevice();
    const block = (...names: string[]) => `users lock\n\`\`\`\n${names.join('\n')}\n\`\`\``;
    expect(await operator.room(block(alice.userId, 'nobody'))).toBe('Error: There is no user nobody');
    expect(await whoami(alice)).toBe('200');
    await operator.room(block(alice.userId, bob.userId));
    expect(await alice.request('GET', '/sync')).toMatchObject({
      status: 401,
      body: { errcode: 'M_USER_LOCKED', soft_logout: true },
    });
    expect([await logIn(bob.userId), await other.outcome('POST', '/logout')]).toEqual(['401 M_USER_LOCKED', '200']);

    const lock = ({ userId }: Client) => V1 + path`/admin/lock/${userId}`;
    expect(await operator.client.get(lock(alice))).toEqual({ locked: true });
    expect(await operator.client.put(lock(alice), { locked: false })).toEqual({ locked: false });
    expect(await whoami(alice)).toBe('200');
    expect(await operator.client.outcome('PUT', lock(operator.client), { locked: true })).toBe('403 M_FORBIDDEN');
    expect(await operator.client.outcome('GET', `${V1}/admin/lock/@far:example.org`)).toBe('400 M_INVALID_PARAM');
    expect(await operator.client.outcome('GET', `${V1}/admin/lock/@nobody:${cluster.serverName}`)).toBe(
      '404 M_NOT_FOUND',
    );
    const moderation = async (user: Client) => (await user.get('/capabilities')).capabilities['m.account_moderation'];
    expect([await moderation(operator.client), await moderation(alice)]).toEqual([
      { lock: true, suspend: true },
      undefined,
    ]);
  });

  it("sends none of a locked user's delayed events, even for whoever has their IDs", async () => {
    const roomId = await alice.createRoom();
    const target = path`/rooms/${roomId}/send/m.room.message/later` + '?org.matrix.msc4140.delay=3600000';
    const { delay_id: delayId } = await alice.put(target, { body: 'later' });
    const sendWhen = async (locked: boolean) => {
      await operator.client.put(V1 + path`/admin/lock/${alice.userId}`, { locked });
      return cluster.anonymous.outcome(
        'POST',
        `/_matrix/client/unstable/org.matrix.msc4140/delayed_events/${delayId}/send`,
      );
    };
    expect([await sendWhen(true), await sendWhen(false)]).toEqual(['401 M_USER_LOCKED', '200']);
  });

  it('lets a suspended user read, redact their own events and leave, and show nothing to others', async () => {
    const [roomId, open] = [await alice.createRoom({}, bob), await bob.createRoom()];
    const [own, theirs] = [await alice.say(roomId, 'own'), await bob.say(roomId, 'theirs')];
    await operator.client.put(V1 + path`/admin/suspend/${alice.userId}`, { suspended: true });
    const refused = [
      () => alice.say(roomId, 'more'),
      () => alice.redact(roomId, theirs),
      () => alice.join(open),
      () => alice.createRoom(),
      () => alice.invite(roomId, operator.client),
      () => alice.put(path`/profile/${alice.userId}/displayname`, { displayname: 'new' }),
      () => alice.ok('POST', UPLOAD, 'a file'),
    ];
    for (const attempt of refused) await expect(attempt()).rejects.toThrow(/403 .*M_USER_SUSPENDED/);
    await alice.redact(roomId, own);
    expect(bodiesOf(await history(await alice.newDevice(), roomId))).toEqual(['theirs']);
    await alice.leave(roomId);
    expect(await http`/v1/suspend/${alice.userId}`('PUT', { suspend: false })).toEqual({
      [`user_${alice.userId}_suspended`]: false,
    });
    await alice.join(open);
  });

  it("drops a shadow-banned user's events and invites, and answers as if it had not", async () => {
    const roomId = await bob.createRoom();
    await http`/v1/users/${alice.userId}/shadow_ban`('POST');
    await alice.join(roomId);
    const since = await bob.token();
    expect(await alice.say(roomId, 'spam')).toMatch(/^\$[\w-]{43}$/);
    await alice.put(path`/profile/${alice.userId}/displayname`, { displayname: 'spam' });
    await alice.put(path`/rooms/${roomId}/typing/${alice.userId}`, { typing: true, timeout: 30_000 });
    await alice.invite(await alice.createRoom({ invite: [bob.userId] }), bob);
    expect(JSON.stringify((await bob.sync({ since })).rooms ?? {})).not.toContain(alice.userId);
    await http`/v1/users/${alice.userId}/shadow_ban`('DELETE');
    await alice.say(roomId, 'sorry');
    expect(bodiesOf(await history(bob, roomId))).toEqual(['sorry']);
  });

  it('finds users and rooms by their names, whatever the case and the accents', async () => {
    await alice.put(path`/profile/${alice.userId}/displayname`, { displayname: 'Łukasz Ωδή' });
    const roomId = await alice.createRoom({ name: 'Größe Ωδή', visibility: 'public' });
    expect((await http`/v2/users?name=${'LUKASZ ΩΔΗ'}`()).users).toMatchObject([{ name: alice.userId }]);
    const term = 'grosse ωδη';
    expect((await http`/v1/rooms?search_term=${term}`()).rooms).toMatchObject([{ room_id: roomId }]);
    const listed = await bob.post('/publicRooms', { filter: { generic_search_term: term } });
    expect(listed.chunk).toMatchObject([{ room_id: roomId }]);
    await alice.put(path`/directory/list/room/${roomId}`, { visibility: 'private' });
  });

  it('lists and deletes devices, lists pushers, and joins a user to a room', async () => {
    const phone = await alice.newDevice({ device_id: 'PHONE', initial_device_display_name: 'A phone' });
    expect(await http`/v2/users/${alice.userId}/devices`()).toMatchObject({
      total: 2,
      devices: [{}, { display_name: 'A phone' }],
    });
    await http`/v2/users/${alice.userId}/devices/PHONE`('DELETE');
    expect([await whoami(phone), await whoami(alice)]).toEqual(['401 M_UNKNOWN_TOKEN', '200']);
    expect(await http`/v1/users/${alice.userId}/pushers`()).toEqual({ pushers: [], total: 0 });

    const roomId = await operator.client.createRoom(PRIVATE);
    await http`/v1/join/${roomId}`('POST', { user_id: alice.userId });
    expect(await operator.room(`users rooms ${alice.userId}`)).toBe(`ROOM_ID\n${roomId}`);
    await operator.room(`users log-out ${alice.userId}`);
    expect(await operator.room(`users devices ${alice.userId}`)).toBe('None.');
  });
}
