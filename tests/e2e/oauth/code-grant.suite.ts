import { createLocalJWKSet, jwtVerify } from 'jose';
import { PASSWORD } from '../../harness/client.ts';
import { PUBLIC_URL } from '../accounts/setting.ts';
import { unescaped } from '../sso/browser.ts';
import { App, outcomeOf, REDIRECT, scopeFor } from './app.ts';
import type { OAuthSetting } from './setting.ts';

const OLD_PREFIX = 'urn:matrix:org.matrix.msc2967.client:';
const NATIVE = { application_type: 'native', redirect_uris: ['org.example.app:/done', 'http://localhost/done'] };

export function codeGrantSuite(setting: OAuthSetting): void {
  const { cluster } = setting;

  it('signs in, asks for consent, and makes a device that records its client and scope', async () => {
    const [user, browser, app] = [await cluster.user(), setting.browser(), await setting.app()];
    const scope = `${scopeFor(app.deviceId)} offline_access urn:unknown`;
    const signIn = await browser.open(
      app.authorisationUrl({ scope, prompt: 'consent', login_hint: `mxid:${user.userId}` }),
    );
    const consent = await browser.submit(signIn, { username: user.userId, password: PASSWORD });
    expect(consent.text).toContain('app.example.org');
    expect(consent.headers['content-security-policy']).toContain("frame-ancestors 'none'");
    const { url } = await browser.submit(consent, { do: 'allow' });
    expect([url.origin + url.pathname, Object.fromEntries(url.searchParams)]).toEqual([
      REDIRECT,
      { code: expect.any(String), state: 'a state & more', iss: `${PUBLIC_URL}/` },
    ]);

    const code = url.searchParams.get('code')!;
    const { body: tokens, headers } = await app.exchange(code);
    expect([tokens, headers['cache-control']]).toEqual([
      {
        access_token: expect.any(String),
        refresh_token: expect.any(String),
        token_type: 'Bearer',
        expires_in: 900,
        scope: scopeFor(app.deviceId),
      },
      'no-store',
    ]);
    const device = app.clientWith(tokens);
    expect(await device.get('/account/whoami')).toMatchObject({ user_id: user.userId, device_id: app.deviceId });
    expect(await user.get(`/devices/${app.deviceId}`)).toMatchObject({ display_name: 'Test app' });
    expect(await device.via(cluster.gateway).sync()).toHaveProperty('next_batch');
    expect(
      await cluster.sql(
        'select client_id, scope from oauth_sessions join devices on nid = device_nid where user_id = $1',
        [user.userId],
      ),
    ).toEqual([{ client_id: app.clientId, scope: tokens.scope }]);

    const tables = ['oauth_records', 'oauth_sessions', 'access_tokens'];
    const stored = JSON.stringify(await Promise.all(tables.map((table) => cluster.sql(`table ${table}`))));
    for (const secret of [code, tokens.access_token.slice(4), ...tokens.refresh_token.slice(4).match(/[\w-]{43}/g)]) {
      expect(stored).not.toContain(secret);
    }
  });

  it('takes the older scopes with a key as the device ID, and answers in the fragment', async () => {
    const { browser, app } = await setting.readyToConsent();
    const scope = scopeFor('a+b/c', OLD_PREFIX);
    const { url } = await app.consent(browser, { scope, response_mode: 'fragment' });
    expect(url.search).toBe('');
    const { body: tokens } = await app.exchange(new URLSearchParams(url.hash.slice(1)).get('code')!);
    expect([tokens.scope, (await app.clientWith(tokens).get('/account/whoami')).device_id]).toEqual([scope, 'a+b/c']);
  });

  it('signs an ID token for a client that asks for one', async () => {
    const { user, browser, app } = await setting.readyToConsent();
    const tokens = await app.logIn(browser, { scope: `openid ${scopeFor(app.deviceId, OLD_PREFIX)}`, nonce: 'once\0' });
    const { body: keys } = await cluster.anonymous.raw('GET', '/oauth2/keys.json', undefined, {});
    expect(Object.keys(keys.keys[0]).toSorted()).toEqual(['alg', 'e', 'kid', 'kty', 'n', 'use']);
    const expected = { issuer: `${PUBLIC_URL}/`, audience: app.clientId, algorithms: ['RS256'] };
    const { payload } = await jwtVerify(tokens.id_token, createLocalJWKSet(keys), expected);
    expect(payload).toMatchObject({ sub: user.userId, nonce: 'once\0', exp: expect.any(Number) });
  });

  it('lets a native client have its scheme, and any port on loopback', async () => {
    const { browser, app } = await setting.readyToConsent(NATIVE);
    for (const redirect_uri of ['org.example.app:/done', 'http://localhost:4711/done']) {
      const { url } = await app.consent(browser, { redirect_uri });
      expect(url.href.startsWith(`${redirect_uri}?code=`)).toBe(true);
    }
    expect((await browser.open(app.authorisationUrl({ redirect_uri: 'http://localhost:4711/other' }))).status).toBe(
      400,
    );
  });

  it.each([
    { redirect_uri: `${REDIRECT}/` },
    { redirect_uri: `${REDIRECT}?more` },
    { redirect_uri: 'https://app.example.org:444/callback' },
    { redirect_uri: 'https://evil.test/callback', scope: 'wrong too' },
    { client_id: 'unknown' },
    { client_id: 'a\0' },
    { client_id: undefined },
    { response_mode: 'form_post' },
  ])('sends the browser nowhere for %j', async (fields) => {
    const { browser, app } = await setting.readyToConsent();
    const { status, url, text } = await browser.open(app.authorisationUrl(fields));
    expect([status, url.origin, text.includes('state=')]).toEqual([400, PUBLIC_URL, false]);
  });

  it.each([
    [{ code_challenge: undefined, code_challenge_method: undefined }, 'invalid_request'],
    [{ code_challenge_method: 'plain' }, 'invalid_request'],
    [{ response_type: 'token', response_mode: 'fragment' }, 'unsupported_response_type'],
    [{ scope: 'urn:matrix:client:api:*' }, 'invalid_scope'],
    [{ scope: 'urn:matrix:client:device:A' }, 'invalid_scope'],
    [{ scope: `${scopeFor('A')} ${scopeFor('B', OLD_PREFIX)}` }, 'invalid_scope'],
    [{ scope: scopeFor('*') }, 'invalid_scope'],
    [{ scope: scopeFor('x'.repeat(256)) }, 'invalid_scope'],
    [{ scope: undefined }, 'invalid_scope'],
    [{ prompt: 'none' }, 'login_required'],
  ])('tells an app of its mistake in %j', async (fields, error) => {
    const { browser, app } = await setting.readyToConsent(NATIVE);
    const { url } = await browser.open(app.authorisationUrl({ redirect_uri: NATIVE.redirect_uris[0], ...fields }));
    const answer = new URLSearchParams(url.search || url.hash.slice(1));
    expect([url.protocol, answer.get('error'), answer.get('state')]).toEqual([
      'org.example.app:',
      error,
      'a state & more',
    ]);
  });

  it('leads to a site after its mistake only by a click', async () => {
    const app = await setting.app();
    const { status, text } = await setting.browser().open(app.authorisationUrl({ scope: 'openid' }));
    expect(status).toBe(400);
    expect(unescaped(text)).toMatch(/href="https:\/\/app.example.org\/callback\?error=invalid_scope.*state=a\+state/);
  });

  it("tells the client of a refusal, shows its name as text, and takes no answer without the form's token", async () => {
    const { browser, app } = await setting.readyToConsent({ client_name: '<script>x</script>' });
    const consent = await browser.open(app.authorisationUrl());
    expect(consent.text).not.toContain('<script>x');
    expect(unescaped(consent.text)).toContain('<script>x</script>');
    expect((await browser.submit(consent, { do: 'allow', csrf: 'guess' })).status).toBe(403);
    const { searchParams } = (await browser.submit(consent, { do: 'deny' })).url;
    expect([searchParams.get('error'), searchParams.get('code')]).toEqual(['access_denied', null]);
  });

  it('asks for the password again with prompt=login, and leads to sign-up with prompt=create', async () => {
    const { user, browser, app } = await setting.readyToConsent();
    const again = await browser.open(app.authorisationUrl({ prompt: 'login' }));
    expect(again.url.pathname).toBe('/account/sign-in');
    const consent = await browser.submit(again, { username: user.userId, password: PASSWORD });
    expect(consent.url.pathname).toBe('/account/consent');
    const { url } = await setting.browser().open(app.authorisationUrl({ prompt: 'create' }));
    expect(url.pathname).toBe('/account/sign-up');
  });

  it('gives tokens only for the verifier, the redirect and the client of the code', async () => {
    const { browser, app } = await setting.readyToConsent();
    const [code, other] = [await app.code(browser), await setting.app({ client_name: 'Other' })];
    for (const fields of [
      { code_verifier: other.verifier },
      { code_verifier: undefined },
      { redirect_uri: `${REDIRECT}/` },
      { client_id: other.clientId },
      { code: 'guess' },
    ]) {
      expect([fields, outcomeOf(await app.exchange(code, fields))]).toEqual([fields, '400 invalid_grant']);
    }
    expect(outcomeOf(await app.exchange(code, { client_id: 'unknown' }))).toBe('401 invalid_client');
    expect(outcomeOf(await app.exchange(code, { grant_type: 'password' }))).toBe('400 unsupported_grant_type');
    expect(outcomeOf(await app.exchange(code, { grant_type: undefined }))).toBe('400 invalid_request');
    expect(outcomeOf(await app.exchange(code))).toBe('200');
  });

  it('ends the session of a code that is used twice, also at once on two replicas', async () => {
    const { browser, app } = await setting.readyToConsent();
    const code = await app.code(browser);
    const { body: tokens } = await app.exchange(code);
    expect(await app.works(tokens)).toBe('200');
    expect(outcomeOf(await app.exchange(code))).toBe('400 invalid_grant');
    expect(await app.works(tokens)).toBe('401 M_UNKNOWN_TOKEN');

    const raced = await app.code(browser);
    const answers = await Promise.all([1, 2, 3, 4].map(() => app.exchange(raced)));
    expect(answers.map(outcomeOf).toSorted()).toEqual(['200', ...Array(3).fill('400 invalid_grant')]);
  });

  it('refuses a code that has expired, or that a new password or a lock has overtaken', async () => {
    for (const overtake of [
      `update oauth_records set payload = (payload::jsonb || '{"exp": 1}')::text where user_id = $1`,
      'password',
      'lock',
    ]) {
      const { user, browser, app } = await setting.readyToConsent();
      const code = await app.code(browser);
      const auth = { type: 'm.login.password', password: PASSWORD };
      if (overtake === 'password') await user.post('/account/password', { auth, new_password: 'other' });
      else if (overtake === 'lock') await setting.restrict(user, 'lock', { locked: true });
      else await cluster.sql(overtake, [user.userId]);
      expect(outcomeOf(await app.exchange(code))).toBe('400 invalid_grant');
    }
  });

  it('lets only an admin grant the admin scope, which the admin API needs', async () => {
    const { user, browser, app } = await setting.readyToConsent();
    const scope = `${scopeFor('KETESA')} urn:synapse:admin:* urn:mas:admin`;
    expect((await browser.open(app.authorisationUrl({ scope }))).status).toBe(403);
    expect((await app.consent(browser, { scope })).url.searchParams.get('error')).toBe('access_denied');

    await cluster.sql('update accounts set admin = true where user_id = $1', [user.userId]);
    const [plain, admin] = [await app.logIn(browser), await app.logIn(browser, { scope })];
    const users = (tokens: object) => app.clientWith(tokens).outcome('GET', '/_synapse/admin/v2/users');
    expect([await users(plain), await users(admin)]).toEqual(['403 M_FORBIDDEN', '200']);
    expect([
      await users((await app.refresh(plain, { scope })).body),
      await users((await app.refresh(admin)).body),
    ]).toEqual(['403 M_FORBIDDEN', '200']);
    const lock = `/_matrix/client/v1/admin/lock/${(await cluster.user()).userId}`;
    expect(await app.clientWith(plain).outcome('GET', lock)).toBe('200');

    await cluster.sql('update accounts set admin = false where user_id = $1', [user.userId]);
    expect(await users(admin)).toBe('403 M_FORBIDDEN');
  });

  it('limits anonymous requests, and asks a client to wait without logging it out', async () => {
    const { app, tokens } = await setting.loggedIn();
    const limited = new App([setting.limited]);
    limited.clientId = app.clientId;
    const outcomes = [];
    for (let count = 0; count < 4; count++) outcomes.push(outcomeOf(await limited.refresh(tokens)));
    expect(outcomes).toEqual(['200', '200', '200', '503 temporarily_unavailable']);
    expect(outcomeOf(await app.refresh(tokens))).toBe('200');

    for (let count = 0; count < 3; count++) await limited.register();
    expect(outcomeOf(await limited.registration({}))).toBe('429 temporarily_unavailable');
    expect(outcomeOf(await limited.post('device', { scope: tokens.scope }))).toBe('429 temporarily_unavailable');
  });
}
