import { Client, PASSWORD, path } from '../../harness/client.ts';
import { SERVER_NAME } from '../../harness/cluster.ts';
import {
  linkFor,
  LOGGED_OUT,
  passwordAuth,
  requestEmail,
  submitForm,
  unique,
  userWithEmail,
  whoAmI,
  type Setting,
} from './setting.ts';

const DUMMY = { type: 'm.login.dummy' };

export function parametersSuite(setting: Setting): void {
  const { cluster } = setting;

  async function begin(client: Client, target: string, body: object): Promise<string> {
    const challenge = await client.request('POST', target, body);
    expect(challenge.status).toBe(401);
    return challenge.body.session;
  }

  /** The second request has nothing but `auth`. */
  async function inTwoSteps(client: Client, target: string, body: object, auth = passwordAuth(client.userId)) {
    return client.post(target, { auth: { ...auth, session: await begin(client, target, body) } });
  }

  const stored = async () => JSON.stringify(await cluster.sql('select * from auth_sessions'));

  it('registers the account of the first request, on another replica, and stores nothing readable', async () => {
    const [username, password] = [unique('cinny'), unique('password')];
    const body = {
      username,
      password,
      device_id: 'LAPTOP',
      initial_device_display_name: 'Cinny\0',
      refresh_token: true,
    };
    const [first, second] = cluster.clientApis.map((worker) => cluster.anonymous.via(worker));
    const session = await begin(first!, '/register', body);
    expect(await stored()).not.toMatch(new RegExp(`${password}|${username}`));
    const login = await second!.post('/register', { auth: { ...DUMMY, session } });
    expect(login).toMatchObject({ user_id: `@${username}:${SERVER_NAME}`, refresh_token: expect.any(String) });
    const user = new Client(cluster.url, login);
    expect((await user.get('/devices')).devices).toMatchObject([{ device_id: 'LAPTOP', display_name: 'Cinny\0' }]);
    expect((await user.newDevice({ password })).userId).toBe(user.userId);
  });

  it('takes the latest value of each parameter, and null for none', async () => {
    const username = unique('second');
    const session = await begin(cluster.anonymous, '/register', { username: unique('first'), password: 'first' });
    await begin(cluster.anonymous, '/register', { username, password: PASSWORD, auth: { session } });
    await begin(cluster.anonymous, '/register', { auth: { session } });
    const last = { username: null, password: null, device_id: 'LATE', auth: { ...DUMMY, session } };
    const user = new Client(cluster.url, await cluster.anonymous.post('/register', last));
    expect([user.deviceId, (await user.newDevice()).userId]).toEqual(['LATE', `@${username}:${SERVER_NAME}`]);
  });

  it('upgrades the guest of the first request', async () => {
    const guest = new Client(cluster.url, await cluster.anonymous.post('/register?kind=guest'));
    const username = guest.userId.slice(1).split(':')[0];
    const body = { username, password: PASSWORD, guest_access_token: guest.accessToken };
    const session = await begin(cluster.anonymous, '/register', body);
    expect(await stored()).not.toContain(guest.accessToken);
    await cluster.anonymous.post('/register', { auth: { ...DUMMY, session } });
    expect(await guest.get('/account/whoami')).toMatchObject({ is_guest: false });
  });

  it('changes and resets a password, and keeps the devices that were to stay', async () => {
    const { user, email } = await userWithEmail(setting);
    const other = await user.newDevice();
    await inTwoSteps(user, '/account/password', { new_password: 'changed', logout_devices: false });
    await user.newDevice({ password: 'changed' });
    expect(await whoAmI(other)).toBe('200');

    const proof = await requestEmail(setting, '/account/password', email);
    await submitForm(cluster.anonymous, linkFor(setting, email));
    const auth = { type: 'm.login.email.identity', threepid_creds: proof };
    await inTwoSteps(cluster.anonymous, '/account/password', { new_password: 'reset' }, auth);
    await user.newDevice({ password: 'reset' });
    expect(await whoAmI(other)).toBe(LOGGED_OUT);
  });

  it('adds the address, deletes the devices and erases the account that were asked for', async () => {
    const [user, email] = [await cluster.user(), `${unique('mail')}@example.test`];
    const proof = await requestEmail(setting, '/account/3pid', email);
    await cluster.anonymous.get(linkFor(setting, email));
    await inTwoSteps(user, '/account/3pid/add', proof);
    expect((await user.get('/account/3pid')).threepids).toMatchObject([{ address: email }]);

    const other = await user.newDevice();
    await inTwoSteps(user, '/delete_devices', { devices: [other.deviceId] });
    expect(await whoAmI(other)).toBe(LOGGED_OUT);

    await inTwoSteps(user, '/account/deactivate', { erase: true });
    expect(await cluster.sql('select erased from accounts where user_id = $1', [user.userId])).toEqual([
      { erased: true },
    ]);
  });

  it('replaces the cross-signing keys with those of the first request', async () => {
    const user = await cluster.user();
    const [old, wanted] = [1, 2].map((fill) => {
      const key = Buffer.alloc(32, fill).toString('base64').slice(0, -1);
      return { user_id: user.userId, usage: ['master'], keys: { [`ed25519:${key}`]: key } };
    });
    await user.post('/keys/device_signing/upload', { master_key: old });
    await inTwoSteps(user, '/keys/device_signing/upload', { master_key: wanted });
    const { master_keys: keys } = await user.post('/keys/query', { device_keys: { [user.userId]: [] } });
    expect(keys[user.userId]).toEqual(wanted);
    expect(await user.outcome('POST', '/keys/device_signing/upload', { auth: { session: 'over' } })).toBe(
      '400 M_UNKNOWN',
    );
  });

  it('lends them to no other route or device, and asks again for what was too much to keep', async () => {
    const [user, other] = [await cluster.user(), await cluster.user()];
    const finish = (by: Client, target: string, session: string) =>
      by.outcome('POST', target, { auth: { ...passwordAuth(by.userId), session } });
    const session = await begin(user, '/account/password', { new_password: 'changed' });
    expect(await finish(other, '/account/password', session)).toBe('403 M_FORBIDDEN');
    expect(await finish(user, '/account/deactivate', session)).toBe('403 M_FORBIDDEN');

    const devices = Array.from({ length: 9000 }, (_, n) => `DEVICE${n}`);
    const large = await begin(user, '/delete_devices', { devices });
    expect(await finish(user, '/delete_devices', large)).toBe('400 M_MISSING_PARAM');
    await user.post('/delete_devices', { devices, auth: { ...passwordAuth(user.userId), session: large } });
    await user.get(path`/devices/${user.deviceId}`);
  });
}
