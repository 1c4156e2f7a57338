import pg from 'pg';
import { bodiesOf, PASSWORD, path, type Client } from '../../harness/client.ts';
import { until } from '../../harness/until.ts';
import { everywhere, LOGGED_OUT, passwordAuth, requestEmail, userWithEmail, whoAmI, type Setting } from './setting.ts';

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

  it('hides what an erased user said from those who join later, on every replica', async () => {
    const [erased, kept] = [await cluster.user(), await cluster.user()];
    const [witness, newcomer] = [await cluster.user(), await cluster.user()];
    const roomId = await witness.createRoom({}, erased, kept);
    await erased.say(roomId, 'erased');
    await kept.say(roomId, 'kept');
    await newcomer.join(roomId);
    const readBy = (reader: Client) =>
      Promise.all(
        cluster.syncs.map(async (sync) =>
          bodiesOf(
            (await reader.via(sync).sync({ filter: { room: { timeline: { limit: 20 } } } })).rooms.join[roomId].timeline
              .events,
          ),
        ),
      );
    expect(await readBy(newcomer)).toEqual(Array(2).fill(['erased', 'kept']));

    const auth = passwordAuth(erased.userId);
    expect(await erased.outcome('POST', '/account/deactivate', { auth, erase: 'yes' })).toBe('400 M_BAD_JSON');
    await erased.post('/account/deactivate', { auth, erase: true });
    await kept.post('/account/deactivate', { auth: passwordAuth(kept.userId) });
    const latecomer = await cluster.user();
    await latecomer.join(roomId);
    expect(await readBy(latecomer)).toEqual(Array(2).fill(['kept']));
    for (const reader of [witness, newcomer]) expect(await readBy(reader)).toEqual(Array(2).fill(['erased', 'kept']));
    expect(await witness.getState(roomId, 'm.room.member', kept.userId)).toMatchObject({ membership: 'leave' });
  });

  it('finishes a deactivation whose worker was killed halfway', async () => {
    const [user, other] = [await cluster.user(), await cluster.user()];
    const worker = cluster.clientApis[0]!;
    const displayName = async () => (await other.request('GET', path`/profile/${user.userId}`)).body.displayname;
    // The account data is deleted before the profile, so the deactivation stops between the two.
    const blocker = new pg.Client(cluster.postgres.url);
    await blocker.connect();
    try {
      await blocker.query('begin; lock table account_data in share mode');
      const body = { auth: passwordAuth(user.userId), erase: true };
      const request = user.via(worker).post('/account/deactivate', body);
      const isWaiting = `select from pg_locks where not granted and relation = 'account_data'::regclass`;
      await until('the deactivation to stall', async () => (await cluster.sql(isWaiting)).length > 0);
      await Promise.all([expect(request).rejects.toThrow(), worker.stop('SIGKILL')]);
    } finally {
      await blocker.end();
    }
    expect(await whoAmI(user)).toBe(LOGGED_OUT);
    expect(await displayName()).toEqual(expect.any(String));

    await Promise.all([worker.start(), cluster.housekeeping(async () => !(await stateOf(user)).cleanup_pending)]);
    expect(await displayName()).toBeUndefined();
  });
}
