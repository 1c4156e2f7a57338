import { Client, PASSWORD } from '../../harness/client.ts';
import { KeyPair } from '../../harness/keys.ts';
import { until } from '../../harness/until.ts';
import { everywhere, LOGGED_OUT, passwordAuth, whoAmI, type Setting } from './setting.ts';

export function loginSuite(setting: Setting): void {
  const { cluster } = setting;
  const logIn = (body: object) => cluster.anonymous.outcome('POST', '/login', body);

  it('knows a user by ID or name, in any case, and in the older form', async () => {
    const { userId } = await cluster.user();
    const name = userId.slice(1).split(':')[0]!;
    for (const body of [
      passwordAuth(userId.toUpperCase()),
      passwordAuth(name),
      { type: 'm.login.password', user: name, password: PASSWORD },
    ]) {
      expect(await cluster.anonymous.post('/login', body)).toMatchObject({ user_id: userId });
    }
    for (const body of [passwordAuth(name, 'wrong'), passwordAuth(name, ''), passwordAuth(`@${name}:other.test`)]) {
      expect(await logIn(body)).toBe('403 M_FORBIDDEN');
    }
  });

  it.each([
    [{ identifier: { type: 'm.id.user', user: 'nobody\0' } }, '403 M_FORBIDDEN'],
    [{ identifier: { type: 'm.id.thirdparty', medium: 'email', address: '\0@a' } }, '403 M_FORBIDDEN'],
    [{ identifier: { type: 'm.id.phone', country: 'GB', phone: '1' } }, '403 M_FORBIDDEN'],
    [{ identifier: { type: 'constructor' } }, '400 M_UNKNOWN'],
    [{ identifier: { type: 'm.id.user' } }, '400 M_MISSING_PARAM'],
    [{ identifier: 'alice' }, '400 M_BAD_JSON'],
    [{ password: undefined }, '400 M_MISSING_PARAM'],
    [{ refresh_token: 'yes' }, '400 M_BAD_JSON'],
    [{ type: 'm.login.token' }, '400 M_MISSING_PARAM'],
    [{ type: 'm.login.other' }, '400 M_UNKNOWN'],
  ])('refuses a login with %j', async (fields, outcome) => {
    expect(await logIn({ ...passwordAuth('nobody'), ...fields })).toBe(outcome);
  });

  it('ends one session or all, on every replica at once', async () => {
    const first = await cluster.user();
    const [second, third] = [await first.newDevice(), await first.newDevice()];
    for (const device of [first, second, third]) expect(await everywhere(cluster, device)).toBe('200');
    await first.post('/logout');
    expect([await everywhere(cluster, first), await everywhere(cluster, second)]).toEqual([LOGGED_OUT, '200']);
    expect((await first.request('GET', '/account/whoami')).body.soft_logout).toBe(false);
    await second.post('/logout/all');
    expect([await everywhere(cluster, second), await everywhere(cluster, third)]).toEqual([LOGGED_OUT, LOGGED_OUT]);
    expect(await cluster.anonymous.outcome('POST', '/logout', {})).toBe('401 M_MISSING_TOKEN');
  });

  it('ends the earlier token of a device that logs in again', async () => {
    const before = await cluster.user();
    await everywhere(cluster, before);
    const after = await before.newDevice({ device_id: before.deviceId });
    expect([await everywhere(cluster, before), await everywhere(cluster, after)]).toEqual([LOGGED_OUT, '200']);
  });

  it('refuses a device ID that is a cross-signing key', async () => {
    const user = await cluster.user();
    const master = new KeyPair(user.userId);
    await user.post('/keys/device_signing/upload', { master_key: master.asCrossSigningKey('master') });
    expect(await logIn({ ...passwordAuth(user.userId), device_id: master.publicKey })).toBe('403 M_FORBIDDEN');
  });

  it('changes a password, and ends the other sessions unless told not to', async () => {
    const user = await cluster.user();
    const other = await user.newDevice();
    const change = (from: string, to: string, fields = {}) =>
      user.outcome('POST', '/account/password', { new_password: to, auth: passwordAuth(user.userId, from), ...fields });
    expect(await change('wrong', 'second')).toBe('401 M_FORBIDDEN');
    expect(await change(PASSWORD, '')).toBe('400 M_BAD_JSON');
    expect(await change(PASSWORD, 'second', { logout_devices: false })).toBe('200');
    expect(await everywhere(cluster, other)).toBe('200');
    expect(await change('second', 'thïrd\0')).toBe('200');
    expect([await everywhere(cluster, user), await everywhere(cluster, other)]).toEqual(['200', LOGGED_OUT]);
    expect((await user.get('/devices')).devices).toMatchObject([{ device_id: user.deviceId }]);
    const tries = ['second', 'thïrd', 'thïrd\0'].map((password) => logIn(passwordAuth(user.userId, password)));
    expect(await Promise.all(tries)).toEqual(['403 M_FORBIDDEN', '403 M_FORBIDDEN', '200']);
  });

  it('leaves no session to logins with the old password that race with its change', async () => {
    const user = await cluster.user();
    const logins: Client[] = [];
    const keepLoggingIn = async () => {
      for (let n = 0; n < 200; n++) {
        const { status, body } = await cluster.anonymous.request('POST', '/login', passwordAuth(user.userId));
        if (status !== 200) return;
        logins.push(new Client(cluster.url, body));
      }
    };
    const racing = Promise.all([1, 2, 3, 4].map(keepLoggingIn));
    await until('a login', () => logins.length > 0);
    await user.post('/account/password', { new_password: 'new', auth: passwordAuth(user.userId) });
    await racing;
    expect(new Set(await Promise.all(logins.map(whoAmI)))).toEqual(new Set([LOGGED_OUT]));
  });

  it("binds a request for the password to the caller's account, device and purpose", async () => {
    const [user, stranger] = [await cluster.user(), await cluster.user()];
    const body = { new_password: 'new' };
    const { flows, session } = (await user.request('POST', '/account/password', body)).body;
    expect(flows).toEqual([{ stages: ['m.login.password'] }]);
    const auth = { ...passwordAuth(user.userId), session };
    const attempt = (client: Client, given: object, target = '/account/password') =>
      client.outcome('POST', target, { ...body, auth: given });
    expect(await attempt(user, { session })).toBe('401');
    expect(await attempt(user, { type: 'm.login.dummy', session })).toBe('401 M_UNAUTHORIZED');
    expect(await attempt(user, passwordAuth(stranger.userId))).toBe('403 M_FORBIDDEN');
    expect(await attempt(await user.newDevice(), auth)).toBe('403 M_FORBIDDEN');
    expect(await attempt(user, auth, '/account/deactivate')).toBe('403 M_FORBIDDEN');
    expect(await attempt(user, auth)).toBe('200');
  });

  it('says in its capabilities what the settings allow', async () => {
    const user = await cluster.user();
    const enabled = async (client: Client) => {
      const { capabilities } = await client.get('/capabilities');
      return ['m.change_password', 'm.3pid_changes', 'm.get_login_token'].map((name) => capabilities[name].enabled);
    };
    expect(await enabled(user)).toEqual([true, true, true]);
    expect(await enabled(user.via(setting.closed))).toEqual([true, false, false]);
  });
}
