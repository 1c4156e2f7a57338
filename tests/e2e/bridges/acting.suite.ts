import { Client, PASSWORD, path } from '../../harness/client.ts';
import { SERVER_NAME } from '../../harness/cluster.ts';
import { Service, SERVICE_TYPE, type Setting } from './setting.ts';

export function actingSuite({ cluster, irc, sms, puppet, operator }: Setting): void {
  let alice: Client;
  beforeAll(async () => void (alice = await cluster.user('alice')));

  it('is its sender, or a registered user of its namespaces', async () => {
    expect(await irc.bot.get('/account/whoami')).toEqual({ user_id: irc.bot.userId, is_guest: false });
    expect(await alice.get(path`/profile/${irc.bot.userId}`)).toEqual({ displayname: 'ircbot' });
    const ghost = await irc.ghost();
    expect((await ghost.get('/account/whoami')).user_id).toBe(ghost.userId);
    expect((await puppet.as(alice.userId).get('/account/whoami')).user_id).toBe(alice.userId);
    expect((await alice.get('/account/whoami', { user_id: ghost.userId })).user_id).toBe(alice.userId);
    const outcomes = [alice.userId, `@irc_nobody:${SERVER_NAME}`, '@irc_1:other.test', 'irc_1\0'].map((userId) =>
      irc.as(userId).outcome('GET', '/account/whoami'),
    );
    expect(await Promise.all(outcomes)).toEqual([...Array(3).fill('403 M_FORBIDDEN'), '400 M_INVALID_PARAM']);
  });

  it('registers and logs in only its own users', async () => {
    const register = (by: Client, username: string) =>
      by.outcome('POST', '/register', { type: SERVICE_TYPE, username });
    const logIn = (by: Client, user: string) =>
      by.request('POST', '/login', { type: SERVICE_TYPE, identifier: { type: 'm.id.user', user } });
    expect(await register(irc.bot, 'irc_new')).toBe('200');
    expect(await register(irc.bot, 'irc_new')).toBe('400 M_USER_IN_USE');
    expect(await register(irc.bot, 'stranger')).toBe('400 M_EXCLUSIVE');
    expect(await register(puppet.bot, 'irc_other')).toBe('400 M_EXCLUSIVE');
    expect(await register(alice, 'irc_other')).toBe('401 M_UNKNOWN_TOKEN');
    expect(await register(cluster.anonymous, 'irc_other')).toBe('401 M_MISSING_TOKEN');
    const person = { username: 'IRC_other', password: PASSWORD, auth: { type: 'm.login.dummy' } };
    expect(await cluster.anonymous.outcome('POST', '/register', person)).toBe('400 M_EXCLUSIVE');

    expect((await alice.get('/login')).flows).toContainEqual({ type: SERVICE_TYPE });
    const device = new Client(cluster.url, (await logIn(irc.bot, 'irc_new')).body);
    expect(await device.get('/account/whoami')).toMatchObject({
      user_id: `@irc_new:${SERVER_NAME}`,
      device_id: device.deviceId,
    });
    expect((await logIn(sms.bot, 'irc_new')).body.errcode).toBe('M_EXCLUSIVE');
    expect((await logIn(irc.bot, 'irc_nobody')).body.errcode).toBe('M_FORBIDDEN');
    expect((await logIn(alice, 'irc_new')).body.errcode).toBe('M_UNKNOWN_TOKEN');
  });

  it('sets the time of events, and has transaction IDs for each user', async () => {
    const [one, two] = [await irc.ghost(), await irc.ghost()];
    const room = await alice.createRoom({ power_level_content_override: { state_default: 0 } }, one, two);
    const timeOf = async (by: Client, target: string, body = {}) => {
      const { event_id: id } = await by.put(`${path`/rooms/${room}`}/${target}?ts=1234`, body);
      return (await alice.get(path`/rooms/${room}/event/${id}`)).origin_server_ts;
    };
    expect(await timeOf(one, 'send/m.test/1')).toBe(1234);
    expect(await timeOf(one, 'state/m.test')).toBe(1234);
    expect(await timeOf(one, path`state/m.room.member/${one.userId}`, { membership: 'join', displayname: 'One' })).toBe(
      1234,
    );
    expect(await timeOf(alice, 'send/m.test/1')).not.toBe(1234);
    for (const ts of ['soon', '1.5', String(2 ** 53)]) {
      expect(await one.outcome('PUT', path`/rooms/${room}/send/m.test/2?ts=${ts}`, {})).toBe('400 M_INVALID_PARAM');
    }
    const first = await one.send(room, 'm.test', {}, 'same');
    expect(await one.send(room, 'm.test', {}, 'same')).toBe(first);
    expect(await two.send(room, 'm.test', {}, 'same')).not.toBe(first);
  });

  it('can long-poll as a user', async () => {
    const ghost = await irc.ghost();
    const since = await ghost.token();
    const [invites, room] = await Promise.all([
      ghost.syncUntil(since, ({ rooms }) => rooms?.invite),
      cluster.whenPolling(() => alice.createRoom({ invite: [ghost.userId] })),
    ]);
    expect(Object.keys(invites)).toEqual([room]);
  });

  it('makes, uses and deletes devices without a login or a password', async () => {
    const ghost = await irc.ghost();
    const device = irc.as(ghost.userId, 'BRIDGE');
    const keys = { one_time_keys: { 'curve25519:a': 'key' } };
    expect(await device.outcome('GET', '/account/whoami')).toBe('400 M_UNKNOWN_DEVICE');
    expect(await ghost.outcome('POST', '/keys/upload', keys)).toBe('400 M_MISSING_PARAM');
    expect(await ghost.outcome('PUT', '/devices/BRIDGE', {})).toBe('201');
    expect(await ghost.outcome('PUT', '/devices/BRIDGE', { display_name: 'Bridge' })).toBe('200');
    expect(await alice.outcome('PUT', '/devices/BRIDGE', {})).toBe('404 M_NOT_FOUND');
    expect((await ghost.get('/account/whoami', { 'org.matrix.msc3202.device_id': 'BRIDGE' })).device_id).toBe('BRIDGE');
    expect((await device.post('/keys/upload', keys)).one_time_key_counts.curve25519).toBe(1);
    expect(await ghost.outcome('DELETE', '/devices/BRIDGE', {})).toBe('200');
    expect(await device.outcome('GET', '/account/whoami')).toBe('400 M_UNKNOWN_DEVICE');
    expect(await puppet.as(alice.userId).outcome('POST', '/account/deactivate', {})).toBe('401');
  });

  it('replaces cross-signing keys without a password', async () => {
    const ghost = await irc.ghost();
    for (const fill of [1, 2]) {
      const key = Buffer.alloc(32, fill).toString('base64').slice(0, -1);
      const master = { user_id: ghost.userId, usage: ['master'], keys: { [`ed25519:${key}`]: key } };
      expect(await ghost.outcome('POST', '/keys/device_signing/upload', { master_key: master })).toBe('200');
    }
  });

  it('alone manages the aliases that it reserves', async () => {
    const room = { room_id: await alice.createRoom() };
    const alias = (name: string) => path`/directory/room/${`#${name}:${SERVER_NAME}`}`;
    expect(await alice.outcome('PUT', alias('irc_a'), room)).toBe('400 M_EXCLUSIVE');
    expect(await alice.outcome('POST', '/createRoom', { room_alias_name: 'irc_a' })).toBe('400 M_EXCLUSIVE');
    expect(await irc.bot.outcome('PUT', alias('other'), room)).toBe('400 M_EXCLUSIVE');
    expect(await irc.bot.outcome('PUT', alias('irc_a'), room)).toBe('200');
    expect(await alice.outcome('DELETE', alias('irc_a'))).toBe('400 M_EXCLUSIVE');
    expect(await (await irc.ghost()).outcome('DELETE', alias('irc_a'))).toBe('200');
  });

  it('is rate-limited as its registration says, and never as its sender', async () => {
    const limited = cluster.worker('client-api', {
      GANGLION_RATE_LIMIT__ENABLED: 'true',
      GANGLION_RATE_LIMIT__SEARCH__BURST: '1',
      GANGLION_RATE_LIMIT__SEARCH__PER_SECOND: '0.001',
    });
    await limited.start();
    const second = async ({ login, userId }: Client) => {
      const list = () => new Client(limited.address, login).outcome('GET', path`/publicRooms?user_id=${userId}`);
      return list().then(list);
    };
    const outcomes = [await second(await sms.ghost()), await second(sms.bot), await second(await irc.ghost())];
    expect(outcomes).toEqual(['429 M_LIMIT_EXCEEDED', '200', '200']);
    await limited.stop('SIGKILL');
  });

  it('has users whose IDs keep their capitals and punctuation', async () => {
    const register = (username: string) => irc.bot.request('POST', '/register', { type: SERVICE_TYPE, username });
    const logIn = async (user: string) => {
      const body = { type: SERVICE_TYPE, identifier: { type: 'm.id.user', user } };
      return (await irc.bot.post('/login', body)).user_id;
    };
    const room = await alice.createRoom();
    for (const name of ['irc_Nick', 'irc_nick', 'irc_[A]|^{b}`\\', 'irc_%41#?&;*"\'<>@']) {
      const userId = `@${name}:${SERVER_NAME}`;
      expect((await register(name)).body.user_id).toBe(userId);
      expect([await logIn(name), await logIn(userId)]).toEqual([userId, userId]);
      const ghost = irc.as(userId);
      await ghost.put(path`/profile/${userId}/displayname`, { displayname: `${name} (IRC)` });
      await alice.invite(room, ghost);
      await ghost.join(room);
      await ghost.say(room, name);
      await irc.hears(room, name);
      expect(await alice.getState(room, 'm.room.member', userId)).toMatchObject({ displayname: `${name} (IRC)` });
      expect((await operator.http`/v2/users/${userId}`()).name).toBe(userId);
    }
    for (const name of ['irc_a:b', 'irc_a b', 'irc_\0', `irc_${'A'.repeat(255)}`])
      expect((await register(name)).body.errcode).toBe('M_INVALID_USERNAME');

    await operator.room(`users lock @irc_Nick:${SERVER_NAME}`);
    const outcomes = ['irc_Nick', 'irc_nick'].map((name) =>
      irc.as(`@${name}:${SERVER_NAME}`).outcome('GET', '/account/whoami'),
    );
    expect(await Promise.all(outcomes)).toEqual(['401 M_USER_LOCKED', '200']);
  });

  it('may have a sender with a capital, which takes no login from a person', async () => {
    const name = alice.userId.slice(1).split(':')[0]!.toUpperCase();
    const service = new Service('capital', () => cluster);
    await operator.json(['appservices', 'register'], service.registration({ url: null, sender_localpart: name }));
    const { bot } = service;
    expect(await bot.outcome('POST', '/register', { type: SERVICE_TYPE, username: name })).toBe('400 M_USER_IN_USE');
    expect((await bot.get('/account/whoami')).user_id).toBe(`@${name}:${SERVER_NAME}`);
    const logIn = async (password: string) =>
      (await cluster.anonymous.post('/login', { type: 'm.login.password', user: name, password })).user_id;
    expect(await logIn(PASSWORD)).toBe(alice.userId);
    await operator.room(`users reset-password ${name} --password own`);
    expect(await logIn('own')).toBe(`@${name}:${SERVER_NAME}`);
    await operator.room('appservices remove capital');
  });
}
