import { PASSWORD, query } from '../../harness/client.ts';
import { PUBLIC_URL } from '../accounts/setting.ts';
import { DEVICE_GRANT, outcomeOf, scopeFor, type App } from './app.ts';
import type { OAuthSetting } from './setting.ts';

const ONLY_DEVICE = {
  grant_types: [DEVICE_GRANT, 'refresh_token'],
  redirect_uris: undefined,
  response_types: undefined,
};

async function begin(app: App, scope = scopeFor(app.deviceId)) {
  const { body: grant } = await app.post('device', { scope });
  return { grant, poll: () => app.post('token', { grant_type: DEVICE_GRANT, device_code: grant.device_code }) };
}

export function deviceGrantSuite(setting: OAuthSetting): void {
  const { cluster } = setting;

  it('logs a device in once the user has signed in and approved its code', async () => {
    const [user, browser, app] = [await cluster.user(), setting.browser(), await setting.app(ONLY_DEVICE)];
    const { grant, poll } = await begin(app, `openid ${scopeFor('k+e/y')}`);
    expect(grant).toEqual({
      device_code: expect.any(String),
      user_code: expect.stringMatching(/^[A-Z]{4}-[A-Z]{4}$/),
      verification_uri: `${PUBLIC_URL}/account/link`,
      verification_uri_complete: `${PUBLIC_URL}/account/link?user_code=${grant.user_code}`,
      expires_in: 600,
      interval: 2,
    });
    const stored = JSON.stringify(await cluster.sql('table oauth_records'));
    for (const secret of [grant.device_code, grant.user_code.replace('-', '')]) expect(stored).not.toContain(secret);
    expect(outcomeOf(await poll())).toBe('400 authorization_pending');
    await cluster.sql("update oauth_records set polled_at = now() + interval '1 minute' where polled_at is not null");
    expect(outcomeOf(await poll())).toBe('400 slow_down');

    const signIn = await browser.open(grant.verification_uri_complete);
    const question = await browser.submit(signIn, { username: user.userId, password: PASSWORD });
    expect(question.text).toContain(grant.user_code);
    expect(outcomeOf(await poll())).toBe('400 slow_down');
    expect((await browser.submit(question, { do: 'allow' })).text).toContain('Device linked');

    const { body: tokens } = await poll();
    expect(tokens.id_token).toEqual(expect.any(String));
    expect(await app.clientWith(tokens).get('/account/whoami')).toMatchObject({
      user_id: user.userId,
      device_id: 'k+e/y',
    });
    expect(outcomeOf(await app.refresh(tokens))).toBe('200');
    expect((await browser.submit(question, { do: 'allow' })).status).toBe(400);
    expect(outcomeOf(await poll())).toBe('400 invalid_grant');
  });

  it('takes a code as people type it, and tells the device of a refusal', async () => {
    const { browser, app } = await setting.readyToConsent();
    const { grant, poll } = await begin(app);
    const question = await browser.open(
      `/account/link${query({ user_code: ` ${grant.user_code.toLowerCase().replace('-', ' ')}` })}`,
    );
    expect((await browser.submit(question, { do: 'allow', csrf: '' })).status).toBe(403);
    await browser.submit(question, { do: 'deny' });
    expect(outcomeOf(await poll())).toBe('400 access_denied');
  });

  it('does not give the admin scope for a user who is no admin', async () => {
    const { browser, app } = await setting.readyToConsent();
    const { grant, poll } = await begin(app, `${scopeFor('A')} urn:synapse:admin:*`);
    await browser.submit(await browser.open(grant.verification_uri_complete), { do: 'allow' });
    expect(outcomeOf(await poll())).toBe('400 access_denied');
  });

  it('refuses an expired code on both sides', async () => {
    const { browser, app } = await setting.readyToConsent({ client_name: 'Late' });
    const { grant, poll } = await begin(app);
    await cluster.sql(
      `update oauth_records set payload = (payload::jsonb || '{"exp": 1}')::text where strpos(payload, $1) > 0`,
      [app.clientId],
    );
    expect(outcomeOf(await poll())).toBe('400 expired_token');
    expect((await browser.open(grant.verification_uri_complete)).status).toBe(400);
  });

  it("refuses a bad scope, a client without the grant, and another client's poll", async () => {
    const [app, other] = [await setting.app(), await setting.app({ grant_types: ['authorization_code'] })];
    expect(outcomeOf(await app.post('device', { scope: 'openid' }))).toBe('400 invalid_scope');
    expect(outcomeOf(await app.post('device', { scope: scopeFor('A'), client_id: 'x' }))).toBe('401 invalid_client');
    expect((await other.post('device', { scope: scopeFor('A') })).status).toBe(400);
    const { device_code } = (await begin(app)).grant;
    const third = await setting.app(ONLY_DEVICE);
    expect(outcomeOf(await third.post('token', { grant_type: DEVICE_GRANT, device_code }))).toBe('400 invalid_grant');
  });

  it('stops guesses, even at the right code', async () => {
    const [user, app] = [await cluster.user(), await setting.app()];
    const browser = setting.browser([setting.limited]);
    for (const [name, value] of (await setting.signedIn(user)).cookies) browser.cookies.set(name, value);
    const { grant } = await begin(app);
    const statuses = [];
    for (const user_code of [grant.user_code, 'AAAA', 'BBBB', 'CCCC', grant.user_code]) {
      statuses.push((await browser.open(`/account/link${query({ user_code })}`)).status);
    }
    expect(statuses).toEqual([200, 400, 400, 400, 429]);
  });

  it('keeps 10,000 undecided codes at most', async () => {
    await cluster.sql(`insert into oauth_records (kind, hash, payload, expires_at)
      select 'DeviceCode', 'flood' || n, '{}', now() from generate_series(1, 10000) n`);
    const { poll } = await begin(await setting.app());
    const undecided = await cluster.sql("select from oauth_records where kind = 'DeviceCode' and user_id is null");
    expect([undecided.length, outcomeOf(await poll())]).toEqual([10_000, '400 authorization_pending']);
    await cluster.sql("delete from oauth_records where hash like 'flood%'");
  });
}
