import { Client } from '../../harness/client.ts';
import { PUBLIC_URL } from '../accounts/setting.ts';
import { App, METADATA, outcomeOf } from './app.ts';
import type { OAuthSetting } from './setting.ts';

export function registrationSuite(setting: OAuthSetting): void {
  const { cluster } = setting;
  const registration = (metadata: object) => new App(cluster.clientApis).registration(metadata);

  it('serves one document under every name, to any site', async () => {
    const metadata = await cluster.anonymous.get('/_matrix/client/v1/auth_metadata');
    expect(metadata).toMatchObject({
      issuer: `${PUBLIC_URL}/`,
      token_endpoint: `${PUBLIC_URL}/oauth2/token`,
      account_management_uri: `${PUBLIC_URL}/account`,
      prompt_values_supported: expect.arrayContaining(['create']),
    });
    for (const path of [
      '/_matrix/client/unstable/org.matrix.msc2965/auth_metadata',
      '/.well-known/openid-configuration',
      '/.well-known/oauth-authorization-server',
    ]) {
      const { body, headers } = await cluster.anonymous.request('GET', path);
      expect([body, headers['access-control-allow-origin']]).toEqual([
        { ...metadata, account_management_actions_supported: expect.arrayContaining(['org.matrix.session_end']) },
        '*',
      ]);
    }
    expect((await cluster.anonymous.get('/.well-known/matrix/client'))['org.matrix.msc2965.authentication']).toEqual({
      issuer: `${PUBLIC_URL}/`,
      account: `${PUBLIC_URL}/account`,
    });
  });

  it('serves nothing while it is off, and keeps its sessions working', async () => {
    const { app, tokens } = await setting.loggedIn();
    const off = new Client(setting.off.address);
    for (const [method, path] of [
      ['GET', '/_matrix/client/v1/auth_metadata'],
      ['GET', '/.well-known/openid-configuration'],
      ['GET', '/oauth2/keys.json'],
      ['GET', app.authorisationUrl()],
      ['GET', '/account/sign-in'],
      ['GET', '/account/link'],
      ...['registration', 'token', 'device', 'revoke'].map((endpoint) => ['POST', `/oauth2/${endpoint}`]),
    ]) {
      const { status, body } = await off.raw(method!, path!, undefined, {});
      expect([path, status, body.errcode]).toEqual([path, 404, 'M_UNRECOGNIZED']);
    }
    expect(await new App([setting.off]).works(tokens)).toBe('200');
  });

  it('gives the same client the same ID, and leaves out what it does not know', async () => {
    const grant_types = ['urn:ietf:params:oauth:grant-type:token-exchange', ...METADATA.grant_types.toReversed()];
    const first = await registration({ grant_types, response_types: ['code', 'token'], 'client_name#fr': 'x', a: 1 });
    expect([first.status, first.body]).toEqual([
      201,
      { ...METADATA, application_type: 'web', client_id: expect.any(String) },
    ]);
    expect((await registration({})).body.client_id).toBe(first.body.client_id);
    expect((await registration({ client_name: 'Other' })).body.client_id).not.toBe(first.body.client_id);
    expect((await registration({ client_name: ' a\0\u202eb\n' })).body.client_name).toBe('ab');
  });

  it.each([
    ['web', 'https://example.org/callback', true],
    ['web', 'https://app.example.org:5173/?query=value', true],
    ['web', 'https://example.org/callback#fragment', false],
    ['web', 'https://example.org/callback#', false],
    ['web', 'http://example.org/callback', false],
    ['web', 'http://localhost/', false],
    ['web', 'https://evilexample.org/', false],
    ['web', 'https://example.org@evil.test/', false],
    ['web', 'https://user:secret@example.org/', false],
    ['web', 'org.example:/', false],
    ['native', 'org.example.app:/callback', true],
    ['native', 'org.example:callback', true],
    ['native', 'http://localhost/callback', true],
    ['native', 'http://[::1]/callback', true],
    ['native', 'https://example.org/app', true],
    ['native', 'example:/callback', false],
    ['native', 'org.examples:/callback', false],
    ['native', 'org.example.app://callback', false],
    ['native', 'https://localhost/callback', false],
    ['native', 'http://localhost.evil.test/', false],
    ['native', 'javascript:alert(1)', false],
  ])('judges a %s client with the redirect %s', async (application_type, uri, isAllowed) => {
    const answer = await registration({ application_type, redirect_uris: [uri] });
    expect(outcomeOf(answer)).toBe(isAllowed ? '201' : '400 invalid_redirect_uri');
  });

  it.each([
    { client_uri: undefined },
    { client_uri: 'http://example.org/' },
    { token_endpoint_auth_method: 'client_secret_basic' },
    { grant_types: ['client_credentials'] },
    { redirect_uris: ['https://example.org/\0'] },
    { redirect_uris: 'https://example.org/' },
  ])('refuses %j', async (metadata) => {
    expect(outcomeOf(await registration(metadata))).toBe('400 invalid_client_metadata');
  });

  it("registers no link that is not on the client's own host", async () => {
    const policy_uri = 'https://docs.example.org/privacy';
    const { body } = await registration({
      logo_uri: 'https://other.test/a',
      tos_uri: 'javascript:alert(1)',
      policy_uri,
    });
    expect(body).toEqual({ ...METADATA, application_type: 'web', client_id: expect.any(String), policy_uri });
  });

  it('refuses what is not JSON, and what is too large', async () => {
    const answer = await cluster.anonymous.raw('POST', '/oauth2/registration', '{', {});
    expect(outcomeOf(answer)).toBe('400 invalid_client_metadata');
    expect(outcomeOf(await registration({ padding: 'x'.repeat(20_000) }))).toBe('413 invalid_request');
  });

  it('drops the oldest unused clients beyond 10,000, expires the rest, and keeps those with a session', async () => {
    const { app, tokens } = await setting.loggedIn();
    await cluster.sql("update oauth_clients set registered_at = now() - interval '1 year'");
    await cluster.sql(`insert into oauth_clients
      select 'flood' || n, '{}', now() - interval '8 days' - n * interval '1 second' from generate_series(1, 10000) n`);
    const fresh = await new App(cluster.clientApis).register({ client_name: 'Fresh' });
    const unused = async () =>
      (await cluster.sql('select client_id from oauth_clients except select client_id from oauth_sessions')).map(
        (row) => row.client_id,
      );
    const left = await unused();
    expect([left.length, left.includes('flood1'), left.includes('flood10000')]).toEqual([10_000, true, false]);

    await fresh.post('device', { scope: tokens.scope });
    await cluster.sql('update oauth_records set expires_at = now()');
    await cluster.housekeeping(
      async () => (await unused()).length === 1 && (await cluster.sql('table oauth_records')).length === 0,
    );
    expect(await unused()).toEqual([fresh.clientId]);
    expect(outcomeOf(await app.refresh(tokens))).toBe('200');
  });
}
