import { PASSWORD, path, type Client } from '../../harness/client.ts';
import { everywhere, LOGGED_OUT, passwordAuth, requestEmail, userWithEmail, type Setting } from './setting.ts';

export function deactivationSuite(setting: Setting): void {
  const { cluster } = setting;
  const stateOf = async ({ userId }: Client) =>
    (await cluster.sql('select deactivated, erased, cleanup_pending from accounts where user_id = $1', [userId]))[0];

  it('closes every way into the account, frees its address and keeps its name taken', async () => {
    const { user, email } = await userWithEmail(setting);
    const auth = passwordAuth(user.userId);
    const other = await user.newDevice({ refresh_token: true });
    const { login_token: token } = await user.post('/_matrix/client/v1/login/get_token', { auth });
    const openId = await user.post(path`/user/${user.userId}/openid/request_token`);
    const wrong = { auth: passwordAuth(user.userId, 'wrong') };
    expect(await user.outcome('POST', '/account/deactivate', wrong)).toBe('401 M_FORBIDDEN');
    expect(await everywhere(cluster, other)).toBe('200');

    expect(await user.post('/account/deactivate', { auth })).toEqual({ id_server_unbind_result: 'success' });
    expect(await stateOf(user)).toEqual({ deactivated: true, erased: false, cleanup_pending: false });
    for (const device of [user, other]) expect(await everywhere(cluster, device)).toBe(LOGGED_OUT);
    const attempt = (target: string, body: object) => cluster.anonymous.outcome('POST', target, body);
    expect(await attempt('/login', auth)).toBe('403 M_FORBIDDEN');
    expect(await attempt('/login', { type: 'm.login.token', token })).toBe('403 M_FORBIDDEN');
    expect(await attempt('/refresh', { refresh_token: other.login.refresh_token })).toBe(LOGGED_OUT);
    const userInfo = `/_matrix/federation/v1/openid/userinfo?access_token=${openId.access_token}`;
    expect(await cluster.anonymous.outcome('GET', userInfo)).toBe(LOGGED_OUT);
    const username = user.userId.slice(1).split(':')[0];
    expect(await attempt('/register', { username, password: PASSWORD })).toBe('400 M_USER_IN_USE');
    expect(await requestEmail(setting, '/register', email)).toHaveProperty('sid');
  });

  it('records an erasure', async () => {
    const user = await cluster.user();
    const auth = passwordAuth(user.userId);
    expect(await user.outcome('POST', '/account/deactivate', { auth, erase: 'yes' })).toBe('400 M_BAD_JSON');
    await user.post('/account/deactivate', { auth, erase: true });
    expect(await stateOf(user)).toEqual({ deactivated: true, erased: true, cleanup_pending: false });
  });
}
