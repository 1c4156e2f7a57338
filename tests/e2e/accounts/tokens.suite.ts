import { Client, PASSWORD, path, query } from '../../harness/client.ts';
import { SERVER_NAME } from '../../harness/cluster.ts';
import { until } from '../../harness/until.ts';
import {
  everywhere,
  linkFor,
  LOGGED_OUT,
  passwordAuth,
  requestEmail,
  unique,
  whoAmI,
  type Setting,
} from './setting.ts';

const GET_TOKEN = '/_matrix/client/v1/login/get_token';

export function tokensSuite(setting: Setting): void {
  const { cluster } = setting;
  const refreshable = async () => (await cluster.user()).newDevice({ refresh_token: true });
  const tryRefresh = ({ login }: Client) =>
    cluster.anonymous.request('POST', '/refresh', { refresh_token: login.refresh_token });
  const refresh = async ({ login }: Client) => {
    const tokens = await cluster.anonymous.post('/refresh', { refresh_token: login.refresh_token });
    return new Client(cluster.url, { ...login, ...tokens });
  };
  const loginToken = (user: Client) => user.post(GET_TOKEN, { auth: passwordAuth(user.userId) });
  const redeem = (token: string) => cluster.anonymous.request('POST', '/login', { type: 'm.login.token', token });
  const openIdToken = (user: Client) => user.post(path`/user/${user.userId}/openid/request_token`);
  const userInfo = (token?: string) =>
    cluster.anonymous.request('GET', `/_matrix/federation/v1/openid/userinfo${query({ access_token: token })}`);

  it('gives an expiring token only to a client that can refresh', async () => {
    const body = { password: PASSWORD, auth: { type: 'm.login.dummy' }, refresh_token: true };
    const user = new Client(cluster.url, await cluster.anonymous.post('/register', body));
    expect(user.login).toMatchObject({ refresh_token: expect.any(String), expires_in_ms: 604_800_000 });
    const { login } = await user.newDevice();
    expect([login.refresh_token, login.expires_in_ms]).toEqual([undefined, undefined]);
  });

  it('lets a refresh be repeated until its access token is used', async () => {
    const first = await refreshable();
    const lost = await refresh(first);
    const second = await refresh(first);
    expect(await everywhere(cluster, lost)).toBe(LOGGED_OUT);
    expect(await everywhere(cluster, second)).toBe('200');
    expect(await tryRefresh(first)).toMatchObject({ status: 401, body: { errcode: 'M_UNKNOWN_TOKEN' } });
    expect(await second.get('/account/whoami')).toMatchObject({ device_id: first.deviceId });
  });

  it('ends the older tokens when the new refresh token is used, and all at logout', async () => {
    const first = await refreshable();
    const second = await refresh(first);
    expect(await everywhere(cluster, first)).toBe('200');
    const third = await refresh(second);
    expect([await everywhere(cluster, first), (await tryRefresh(first)).status]).toEqual([LOGGED_OUT, 401]);
    await third.post('/logout');
    expect(await tryRefresh(third)).toMatchObject({ status: 401, body: { soft_logout: false } });
  });

  it('keeps transaction IDs across a refresh', async () => {
    const before = await refreshable();
    const roomId = await before.createRoom();
    const eventId = await before.send(roomId, 'm.test', {}, 'once');
    const after = await refresh(before);
    expect(await after.send(roomId, 'm.test', {}, 'once')).toBe(eventId);
    const { events } = (await after.sync()).rooms.join[roomId].timeline;
    expect(events.at(-1)).toMatchObject({ event_id: eventId, unsigned: { transaction_id: 'once' } });
  });

  it('logs a device out softly when its tokens expire, and keeps its inbox', async () => {
    const user = await cluster.user();
    const device = await user.via(setting.strict).newDevice({ refresh_token: true });
    expect(device.login.expires_in_ms).toBe(1000);
    await user.sendToDevice(device, { kept: true });
    await until('the token to expire', async () => (await everywhere(cluster, device)) === LOGGED_OUT);
    const soft = { status: 401, body: { errcode: 'M_UNKNOWN_TOKEN', soft_logout: true } };
    expect(await device.request('GET', '/account/whoami')).toMatchObject(soft);
    await until('the refresh token to expire', async () => (await tryRefresh(device)).status === 401);
    expect(await tryRefresh(device)).toMatchObject(soft);
    const again = await user.newDevice({ device_id: device.deviceId });
    expect((await again.sync()).to_device.events).toMatchObject([{ content: { kept: true } }]);
  });

  it('refreshes an access token that has expired', async () => {
    const device = await (await cluster.user()).via(setting.strict).newDevice({ refresh_token: true });
    // As with the default refresh_token_ttl.
    await cluster.sql('update access_tokens set refresh_expires_at = null');
    await until('the token to expire', async () => (await whoAmI(device)) === LOGGED_OUT);
    expect(await everywhere(cluster, await refresh(device))).toBe('200');
  });

  it('gives a login token for the password, and takes it once', async () => {
    const user = await cluster.user();
    expect((await user.get('/login')).flows).toContainEqual({ type: 'm.login.token', get_login_token: true });
    const { login_token: token, expires_in_ms: lifetime } = await loginToken(user);
    expect(lifetime).toBe(120_000);
    expect(await user.outcome('POST', GET_TOKEN, {})).toBe('401');
    const answers = await Promise.all([1, 2, 3, 4].map(() => redeem(token)));
    expect(answers.map(({ status }) => status).sort()).toEqual([200, 403, 403, 403]);
    const login = answers.find(({ status }) => status === 200)!.body;
    expect(await new Client(cluster.url, login).get('/account/whoami')).toMatchObject({ user_id: user.userId });
  });

  it('refuses a login token after its time, or after a new password', async () => {
    const user = await cluster.user();
    const [brief, lasting] = [await loginToken(user.via(setting.strict)), await loginToken(user)];
    expect((await redeem(brief.login_token)).status).toBe(403);
    await user.post('/account/password', { new_password: 'new', auth: passwordAuth(user.userId) });
    expect((await redeem(lasting.login_token)).status).toBe(403);
  });

  it('gives no login token where that is turned off', async () => {
    const user = (await cluster.user()).via(setting.closed);
    expect((await user.get('/login')).flows).toEqual([{ type: 'm.login.password' }]);
    expect(await user.outcome('POST', GET_TOKEN, { auth: passwordAuth(user.userId) })).toBe('400 M_FORBIDDEN');
  });

  it('vouches for the holder of an OpenID token, which is good for nothing else', async () => {
    const [user, other] = [await cluster.user(), await cluster.user()];
    const token = await openIdToken(user);
    expect(token).toMatchObject({ token_type: 'Bearer', matrix_server_name: SERVER_NAME, expires_in: 3600 });
    expect(await whoAmI(new Client(cluster.url, token))).toBe(LOGGED_OUT);
    expect((await redeem(token.access_token)).status).toBe(403);
    for (let n = 0; n < 2; n++) expect((await userInfo(token.access_token)).body).toEqual({ sub: user.userId });
    for (const wrong of [user.accessToken, '\0', undefined]) expect((await userInfo(wrong)).status).toBe(401);
    expect(await other.outcome('POST', path`/user/${user.userId}/openid/request_token`, {})).toBe('403 M_FORBIDDEN');

    const brief = await openIdToken(user.via(setting.strict));
    await until('the token to expire', async () => (await userInfo(brief.access_token)).status === 401);
  });

  it('keeps no secret in the database or the log', async () => {
    const [user, email] = [await refreshable(), `${unique('secret')}@example.test`];
    const proof = await requestEmail(setting, '/account/3pid', email);
    await user.get(linkFor(setting, email));
    const openId = (await openIdToken(user)).access_token;
    await userInfo(openId);
    const secrets = [
      PASSWORD,
      user.accessToken,
      user.login.refresh_token,
      openId,
      proof.client_secret,
      setting.mailbox.for(email)[0]!.link.searchParams.get('token'),
      (await loginToken(user)).login_token,
      (await user.request('POST', GET_TOKEN, {})).body.session,
      (await user.get('/_synapse/admin/v1/register')).nonce,
    ];
    const [{ dump }] = await cluster.sql(`select schema_to_xml('public', false, false, '')::text as dump`);
    const logs = () => cluster.workers.flatMap(({ lines }) => lines).join('\n');
    await until('the requests to be logged', () => logs().includes('openid/userinfo'));
    expect(dump).toContain(email);
    expect(secrets.filter((secret) => dump.includes(secret) || logs().includes(secret))).toEqual([]);
  });
}
