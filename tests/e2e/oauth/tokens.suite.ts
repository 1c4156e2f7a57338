import { randomSecret, sha256 } from '@ganglion/platform';
import { PASSWORD } from '../../harness/client.ts';
import { crossSigningKeysFor } from '../../harness/keys.ts';
import { PUBLIC_URL } from '../accounts/setting.ts';
import { outcomeOf } from './app.ts';
import type { OAuthSetting } from './setting.ts';

const GONE = '401 M_UNKNOWN_TOKEN';
const auth = { type: 'm.login.password', password: PASSWORD };

export function tokensSuite(setting: OAuthSetting): void {
  const { cluster } = setting;

  it('rotates a refresh token, and lets a refresh whose answer was lost be repeated', async () => {
    const { app, tokens } = await setting.loggedIn();
    const lost = (await app.refresh(tokens)).body;
    const kept = (await app.refresh(tokens)).body;
    // The request that was given up on may also arrive last.
    await app.refresh(tokens);
    expect(new Set([tokens, lost, kept].map((each) => each.refresh_token)).size).toBe(3);
    expect([kept.scope, await app.works(kept), await app.works(tokens)]).toEqual([tokens.scope, '200', '200']);
    const next = (await app.refresh(kept)).body;
    expect([await app.works(next), await app.works(lost), await app.works(tokens)]).toEqual(['200', GONE, GONE]);
  });

  it.each([1, 3])('ends the session when a token from %i refreshes ago is used again', async (refreshes) => {
    const { user, app, tokens } = await setting.loggedIn();
    const reuses = async () => {
      const metric = 'ganglion_oauth_token_requests_total{grant="refresh",result="reused"';
      return (await Promise.all(cluster.clientApis.map((each) => each.metric(metric)))).reduce((a, b) => a + b);
    };
    let latest = tokens;
    for (let count = 0; count < refreshes; count++) latest = (await app.refresh(latest)).body;
    const before = await reuses();
    expect(await app.works(latest)).toBe('200');
    expect(outcomeOf(await app.refresh(tokens))).toBe('400 invalid_grant');
    expect([await app.works(latest), outcomeOf(await app.refresh(latest))]).toEqual([GONE, '400 invalid_grant']);
    expect(await user.outcome('GET', `/devices/${app.deviceId}`)).toBe('404 M_NOT_FOUND');
    expect(await reuses()).toBe(before + 1);
  });

  it('takes a token from after the backup that the database was restored from, and no forgery of one', async () => {
    const { app, tokens } = await setting.loggedIn();
    const saved = await cluster.sql(
      `select to_jsonb(t) as token, device_nid, generation from access_tokens t join oauth_sessions using (device_nid)
       where hash = $1`,
      [sha256(tokens.access_token)],
    );
    const [{ token, device_nid, generation }] = saved;
    const later = (await app.refresh((await app.refresh(tokens)).body)).body;
    await cluster.sql('delete from access_tokens where device_nid = $1', [device_nid]);
    await cluster.sql('insert into access_tokens select * from jsonb_populate_record(null::access_tokens, $1)', [
      token,
    ]);
    await cluster.sql('update oauth_sessions set generation = $2 where device_nid = $1', [device_nid, generation]);

    await app.refresh(later);
    const renewed = (await app.refresh(later)).body;
    expect([await app.works(renewed), await app.works(tokens)]).toEqual(['200', GONE]);
    const forged = { refresh_token: later.refresh_token.replace('.2.', '.9.') };
    expect(forged.refresh_token).not.toBe(later.refresh_token);
    expect([outcomeOf(await app.refresh(forged)), await app.works(renewed)]).toEqual(['400 invalid_grant', GONE]);
  });

  it('notices the reuse of a token that an import brought', async () => {
    const { app, tokens } = await setting.loggedIn();
    const imported = { refresh_token: `mar_${randomSecret()}` };
    await cluster.sql(
      `with token as (update access_tokens set refresh_hash = $1 where hash = $2 returning device_nid)
       update oauth_sessions set family_hash = null where device_nid in (table token)`,
      [sha256(imported.refresh_token), sha256(tokens.access_token)],
    );
    const renewed = (await app.refresh(imported)).body;
    expect(await app.works(renewed)).toBe('200');
    expect([outcomeOf(await app.refresh(imported)), await app.works(renewed)]).toEqual(['400 invalid_grant', GONE]);
  });

  it("refuses an unknown, expired or other client's refresh token, and keeps the two kinds apart", async () => {
    const { user, app, tokens } = await setting.loggedIn();
    const legacy = (await user.newDevice({ refresh_token: true })).login as any;
    for (const refused of [
      await app.refresh({ refresh_token: `gor_${randomSecret()}.${randomSecret()}` }),
      await app.refresh({ refresh_token: tokens.access_token }),
      await app.refresh(tokens, { client_id: 'other' }),
      await app.refresh(legacy),
    ]) {
      expect(outcomeOf(refused)).toBe('400 invalid_grant');
    }
    expect(await cluster.anonymous.outcome('POST', '/refresh', { refresh_token: tokens.refresh_token })).toBe(GONE);
    expect(await app.works(tokens)).toBe('200');
    await cluster.sql('update access_tokens set refresh_expires_at = now() where hash = $1', [
      sha256(tokens.access_token),
    ]);
    expect(outcomeOf(await app.refresh(tokens))).toBe('400 invalid_grant');
  });

  it.each(['access_token', 'refresh_token'])('logs out when the %s is revoked, by anybody', async (kind) => {
    const { user, app, tokens } = await setting.loggedIn();
    expect([await app.works(tokens), await app.works(tokens)]).toEqual(['200', '200']);
    const client_id = kind === 'access_token' ? undefined : 'wrong';
    expect(outcomeOf(await app.post('revoke', { token: tokens[kind], client_id }))).toBe('200');
    expect([await app.works(tokens), await app.works(tokens)]).toEqual([GONE, GONE]);
    expect(outcomeOf(await app.refresh(tokens))).toBe('400 invalid_grant');
    expect((await user.get('/devices')).devices).toHaveLength(1);
    expect(outcomeOf(await app.post('revoke', { token: tokens[kind] }))).toBe('200');
    expect(outcomeOf(await app.post('revoke', {}))).toBe('400 invalid_request');
  });

  it('holds a locked account without logging it out, and binds a suspended one', async () => {
    const { user, browser, app, tokens } = await setting.loggedIn();
    await setting.restrict(user, 'lock', { locked: true });
    const renewed = (await app.refresh(tokens)).body;
    expect([await app.works(tokens), await app.works(renewed)]).toEqual(['401 M_USER_LOCKED', '401 M_USER_LOCKED']);
    expect((await browser.open(app.authorisationUrl())).url.pathname).toBe('/account/sign-in');
    await setting.restrict(user, 'lock', { locked: false });
    await setting.restrict(user, 'suspend', { suspended: true });
    expect(await app.works(renewed)).toBe('200');
    expect(await app.clientWith(renewed).outcome('POST', '/createRoom', {})).toBe('403 M_USER_SUSPENDED');
  });

  it('ends with the account, and when a password login takes over the device', async () => {
    const first = await setting.loggedIn();
    await first.user.post('/account/deactivate', { auth });
    expect(await first.app.works(first.tokens)).toBe(GONE);
    expect(outcomeOf(await first.app.refresh(first.tokens))).toBe('400 invalid_grant');

    const { user, app, tokens } = await setting.loggedIn();
    const legacy = await user.newDevice({ device_id: app.deviceId });
    expect([await app.works(tokens), outcomeOf(await app.refresh(tokens))]).toEqual([GONE, '400 invalid_grant']);
    expect((await legacy.get('/capabilities')).capabilities['m.change_password']).toEqual({ enabled: true });
  });

  it('has no user-interactive authentication, and says so in its capabilities', async () => {
    const { user, app, tokens } = await setting.loggedIn();
    const device = app.clientWith(tokens);
    for (const [method, target, body] of [
      ['POST', '/account/password', { new_password: 'other' }],
      ['POST', '/account/deactivate', {}],
      ['POST', '/_matrix/client/v1/login/get_token', {}],
      ['DELETE', `/devices/${user.deviceId}`, {}],
    ] as const) {
      expect(await device.outcome(method, target, { ...body, auth })).toBe('403 M_FORBIDDEN');
    }
    const off = { enabled: false };
    expect((await device.get('/capabilities')).capabilities).toMatchObject({
      'm.change_password': off,
      'm.3pid_changes': off,
      'm.get_login_token': off,
    });
  });

  it('replaces cross-signing keys once, soon after their own user has approved', async () => {
    const { user, browser, app, tokens } = await setting.loggedIn();
    const upload = (extra = {}) =>
      app
        .clientWith(tokens)
        .request('POST', '/keys/device_signing/upload', { ...crossSigningKeysFor(user).body, ...extra });
    expect((await upload()).status).toBe(200);
    const { status, body } = await upload({ auth });
    const url = `${PUBLIC_URL}/account?action=org.matrix.cross_signing_reset`;
    expect([status, body.flows[0], body.params]).toEqual([
      401,
      { stages: ['m.oauth'] },
      { 'm.oauth': { url }, 'org.matrix.cross_signing_reset': { url } },
    ]);

    const stranger = await setting.signedIn(await cluster.user());
    await stranger.submit(await stranger.open('/_matrix/client/v3/auth/m.oauth/fallback/web'));
    const question = await browser.open(url);
    expect((await upload()).status).toBe(401);
    expect((await browser.submit(question)).text).toContain('authDone');
    expect([(await upload()).status, (await upload()).status]).toEqual([200, 401]);
    await browser.submit(question);
    expect((await upload({ auth: { session: body.session } })).status).toBe(200);

    await browser.submit(question);
    await cluster.sql('update cross_signing_approvals set expires_at = now()');
    await cluster.sql("update browser_sessions set signed_in_at = now() - interval '1 hour' where user_id = $1", [
      user.userId,
    ]);
    expect([(await upload()).status, (await browser.open(url)).url.pathname]).toEqual([401, '/account/sign-in']);
  });
}
