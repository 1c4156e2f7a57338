import { Client, PASSWORD } from '../../harness/client.ts';
import { SERVER_NAME } from '../../harness/cluster.ts';
import { everywhere, PUBLIC_URL, signRegistration, unique, type Setting } from './setting.ts';

const DUMMY = { type: 'm.login.dummy' };
const BY_SECRET = '/_synapse/admin/v1/register';

export function registrationSuite(setting: Setting): void {
  const { cluster } = setting;
  const on = (index: number) => cluster.anonymous.via(cluster.clientApis[index]!);
  const register = (fields: object) =>
    cluster.anonymous.outcome('POST', '/register', { password: PASSWORD, auth: DUMMY, ...fields });

  it('finishes on one replica a session that a killed one began', async () => {
    const body = { username: 'Mixed.Case', password: PASSWORD, device_id: 'PHONE' };
    const challenge = await on(0).request('POST', '/register', body);
    expect(challenge.status).toBe(401);
    expect(challenge.body.flows).toEqual([{ stages: ['m.login.dummy'] }, { stages: ['m.login.email.identity'] }]);
    await cluster.clientApis[0]!.stop('SIGKILL');
    await cluster.emptyRedis();
    const auth = { ...DUMMY, session: challenge.body.session };
    const login = await on(1).post('/register', { ...body, auth });
    await cluster.clientApis[0]!.start();
    expect(login).toMatchObject({ user_id: `@mixed.case:${SERVER_NAME}`, device_id: 'PHONE' });
    expect(await everywhere(cluster, new Client(cluster.url, login))).toBe('200');
    expect(await register({ auth })).toBe('400 M_UNKNOWN');
  });

  it('keeps the session when the request itself is at fault', async () => {
    const { session } = (await on(0).request('POST', '/register', {})).body;
    expect(await register({ password: undefined, auth: { ...DUMMY, session } })).toBe('400 M_MISSING_PARAM');
    expect(await register({ auth: { session } })).toBe('200');
  });

  it('gives a name to one of those who race for it', async () => {
    const username = unique('raced');
    expect(await cluster.anonymous.get('/register/available', { username })).toEqual({ available: true });
    const outcomes = await Promise.all([1, 2, 3, 4].map(() => register({ username })));
    expect(outcomes.sort()).toEqual(['200', ...Array(3).fill('400 M_USER_IN_USE')]);
    expect(await on(0).outcome('GET', `/register/available?username=${username}`)).toBe('400 M_USER_IN_USE');
  });

  it('makes no device with inhibit_login', async () => {
    const answer = await on(0).post('/register', { password: PASSWORD, auth: DUMMY, inhibit_login: true });
    expect(Object.keys(answer).sort()).toEqual(['home_server', 'user_id']);
    const user = await new Client(cluster.url, answer).newDevice();
    expect((await user.get('/devices')).devices).toHaveLength(1);
  });

  it.each([
    [{ username: 'a:b' }, '400 M_INVALID_USERNAME'],
    [{ username: 'nul\0' }, '400 M_INVALID_USERNAME'],
    [{ username: '' }, '400 M_INVALID_USERNAME'],
    [{ username: 'a'.repeat(255) }, '400 M_INVALID_USERNAME'],
    [{ username: 7 }, '400 M_BAD_JSON'],
    [{ password: 'p'.repeat(1025) }, '400 M_BAD_JSON'],
    [{ device_id: '*' }, '400 M_BAD_JSON'],
    [{ auth: [] }, '400 M_BAD_JSON'],
    [{ auth: { type: '__proto__' } }, '401 M_UNAUTHORIZED'],
    [{ auth: { type: 'm.login.email.identity', threepid_creds: { sid: '\0', client_secret: 'a' } } }, '400 M_BAD_JSON'],
    [{ auth: { ...DUMMY, session: '\0' } }, '400 M_UNKNOWN'],
  ])('refuses bad input %#', async (fields, outcome) => {
    expect(await register(fields)).toBe(outcome);
  });

  it('is closed by default, to users, guests and scripts', async () => {
    const client = cluster.anonymous.via(setting.closed);
    const outcomes = [
      await client.outcome('POST', '/register', { password: PASSWORD, auth: DUMMY }),
      await client.outcome('POST', '/register?kind=guest', {}),
      await client.outcome('GET', '/register/available?username=anyone'),
      await client.outcome('GET', '/_matrix/client/v1/register/m.login.registration_token/validity?token=a'),
      await client.outcome('GET', BY_SECRET),
      await client.outcome('POST', BY_SECRET, signRegistration((await on(0).get(BY_SECRET)).nonce, 'a', true, '')),
    ];
    expect(outcomes).toEqual(Array(6).fill('403 M_FORBIDDEN'));
  });

  it('lets a guest in, and upgrades it on every replica at once', async () => {
    const ignored = { username: 7, device_id: 'MINE', initial_device_display_name: 'Kiosk' };
    const guest = new Client(cluster.url, await on(0).post('/register?kind=guest', ignored));
    expect(guest.deviceId).not.toBe('MINE');
    expect((await guest.get('/devices')).devices).toMatchObject([{ display_name: 'Kiosk' }]);
    for (const worker of cluster.clientApis) {
      expect(await guest.via(worker).get('/account/whoami')).toMatchObject({ is_guest: true });
      expect(await guest.via(worker).outcome('POST', '/createRoom', {})).toBe('403 M_GUEST_ACCESS_FORBIDDEN');
    }
    expect(await guest.outcome('POST', '/account/password', { new_password: 'a' })).toBe(
      '403 M_GUEST_ACCESS_FORBIDDEN',
    );

    const username = guest.userId.slice(1).split(':')[0];
    const upgrade = { username, guest_access_token: guest.accessToken };
    expect(await register({ username })).toBe('400 M_USER_IN_USE');
    expect(await register({ ...upgrade, username: 'another' })).toBe('403 M_FORBIDDEN');
    expect(await register({ ...upgrade, username: undefined })).toBe('400 M_MISSING_PARAM');
    expect(await register({ ...upgrade, guest_access_token: 'made up' })).toBe('401 M_UNKNOWN_TOKEN');
    expect(await register(upgrade)).toBe('200');
    for (const worker of cluster.clientApis) {
      expect(await guest.via(worker).get('/account/whoami')).toMatchObject({ is_guest: false });
    }
    // A full user's token cannot replace the password this way.
    expect(await register({ ...upgrade, password: 'another' })).toBe('403 M_FORBIDDEN');
    expect((await guest.newDevice()).userId).toBe(guest.userId);
  });

  it('takes a nonce from one replica on another, once', async () => {
    const { nonce } = await on(0).get(BY_SECRET);
    const attempts = ['Script-A', 'Script-B'].map((name) => ({
      ...signRegistration(nonce, name, false),
      displayname: 'Bot',
    }));
    const answers = await Promise.all(attempts.map((body) => on(1).request('POST', BY_SECRET, body)));
    expect(answers.map(({ status }) => status).sort()).toEqual([200, 400]);
    const user = new Client(cluster.url, answers.find(({ status }) => status === 200)!.body);
    expect(user.userId).toMatch(/^@script-[ab]:/);
    expect(await user.get(`/profile/${user.userId}`)).toEqual({ displayname: 'Bot' });
    expect(await everywhere(cluster, await user.newDevice())).toBe('200');
    expect(await user.outcome('GET', '/_synapse/admin/v1/registration_tokens')).toBe('403 M_FORBIDDEN');
  });

  it.each([
    ['another secret', 'a', {}, '403 M_FORBIDDEN', 'a guess'],
    ['an unsigned admin flag', 'a', { admin: true }, '403 M_FORBIDDEN', undefined],
    ['a short MAC', 'a', { mac: 'é' }, '403 M_FORBIDDEN', undefined],
    ['an unknown nonce', 'a', { nonce: '\0' }, '400 M_UNKNOWN', undefined],
    ['NUL in the password', 'a', { password: 'a\0admin' }, '400 M_BAD_JSON', undefined],
    ['a bad name', 'us,er', {}, '400 M_INVALID_USERNAME', undefined],
  ])('refuses a script with %s', async (_, name, changes, outcome, secret) => {
    const signed = signRegistration((await on(0).get(BY_SECRET)).nonce, name, false, secret);
    expect(await on(1).outcome('POST', BY_SECRET, { ...signed, ...changes })).toBe(outcome);
  });

  it('tells clients where the server is', async () => {
    const at = (url: string) => ({ 'm.homeserver': { base_url: url } });
    const discover = (client: Client) => client.get('/.well-known/matrix/client');
    expect(await discover(cluster.anonymous)).toEqual(at(PUBLIC_URL));
    expect(await discover(cluster.anonymous.via(setting.closed))).toEqual(at(`https://${SERVER_NAME}`));
    const user = await cluster.user();
    expect((await user.newDevice()).login.well_known).toEqual(at(PUBLIC_URL));
    expect((await user.via(setting.closed).newDevice()).login).not.toHaveProperty('well_known');
  });
}
