import { Client, PASSWORD, query } from '../../harness/client.ts';
import { PUBLIC_URL } from '../accounts/setting.ts';
import { Browser, type Visit } from '../sso/browser.ts';
import { BRIDGE_TOKEN, type OAuthSetting } from './setting.ts';

const APP = 'https://legacy.example.org/?keep=1';
const SSO = '/_matrix/client/v3/login/sso/redirect';

export function legacyClientsSuite(setting: OAuthSetting): void {
  const { cluster, provider } = setting;

  async function redeem({ url }: Visit): Promise<Client> {
    expect(url.href.startsWith(`${APP}&loginToken=`)).toBe(true);
    const token = url.searchParams.get('loginToken');
    return new Client(cluster.url, await cluster.anonymous.post('/login', { type: 'm.login.token', token }));
  }

  it('offers the password as before, and prefers single sign-on', async () => {
    const { flows } = await cluster.anonymous.get('/login');
    expect(flows.map(({ type }: any) => type)).toEqual(
      ['password', 'sso', 'token', 'application_service'].map((type) => `m.login.${type}`),
    );
    expect(flows[1]).toMatchObject({
      oauth_aware_preferred: true,
      identity_providers: [{ id: 'work' }, { id: '_account' }],
    });
    const user = await (await cluster.user()).newDevice();
    const auth = { type: 'm.login.password', password: PASSWORD };
    expect(await user.outcome('POST', '/account/password', { auth, new_password: 'other' })).toBe('200');
  });

  it('lets a bridge register, log in and act as before', async () => {
    const [bridge, type] = [new Client(cluster.url, { access_token: BRIDGE_TOKEN }), 'm.login.application_service'];
    const { user_id } = await bridge.post('/register', { type, username: 'bridged_ada' });
    const puppet = new Client(
      cluster.url,
      await bridge.post('/login', { type, identifier: { type: 'm.id.user', user: user_id } }),
    );
    expect(await puppet.createRoom()).toMatch(/^!/);
    expect(await bridge.outcome('DELETE', `/devices/${puppet.deviceId}${query({ user_id })}`, {})).toBe('200');
  });

  it("leads from the server's host to the issuer's, by way of a provider whose callback is on the first", async () => {
    const issuer = 'https://account.example.test';
    const replica = await cluster.worker('client-api', { GANGLION_OAUTH__ISSUER: issuer }).start();
    const browser = new Browser(PUBLIC_URL, [replica], [issuer]);
    const subject = provider.person({ preferred_username: 'upstream0' });
    const question = await browser.submit(await browser.open(`${SSO}/work${query({ redirectUrl: APP })}`), { subject });
    expect(question.url.origin).toBe(issuer);
    expect((await redeem(await browser.submit(question))).userId).toBe('@upstream0:example.test');
    expect((await browser.open('/account')).url.origin).toBe(issuer);
    expect((await new Client(replica.address).get('/_matrix/client/v1/auth_metadata')).issuer).toBe(`${issuer}/`);
    await replica.stop();
  });

  it.each(['', '/_account'])('logs in through the built-in page at redirect%s, after asking', async (id) => {
    const [user, browser] = [await cluster.user(), setting.browser()];
    const signIn = await browser.open(`${SSO}${id}${query({ redirectUrl: APP, action: 'login' })}`);
    const question = await browser.submit(signIn, { username: user.userId, password: PASSWORD });
    expect([question.status, question.text.includes('legacy.example.org')]).toEqual([200, true]);
    expect((await redeem(await browser.submit(question))).userId).toBe(user.userId);
  });

  it('leads to sign-up with action=register, and refuses a script as the destination', async () => {
    const browser = await setting.signedIn(await cluster.user());
    const { url } = await setting.browser().open(`${SSO}${query({ redirectUrl: APP, action: 'register' })}`);
    expect(url.pathname).toBe('/account/sign-up');
    expect((await browser.open(`/account/continue${query({ redirectUrl: 'javascript:alert(1)' })}`)).status).toBe(400);
  });

  it('goes straight to a provider that the client names', async () => {
    const [browser, subject] = [setting.browser(), provider.person({ preferred_username: 'upstream1' })];
    const question = await browser.submit(await browser.open(`${SSO}/work${query({ redirectUrl: APP })}`), { subject });
    expect((await redeem(await browser.submit(question))).userId).toBe('@upstream1:example.test');
  });

  it('gives an OAuth client the account that a provider vouches for', async () => {
    const [browser, app] = [setting.browser(), await setting.app()];
    const next = (await browser.open(app.authorisationUrl())).url.searchParams.get('next')!;
    const atProvider = await browser.open(`/account/sign-in/upstream${query({ provider: 'work', next })}`);
    const consent = await browser.submit(atProvider, { subject: provider.person({ preferred_username: 'upstream2' }) });
    const { url } = await browser.submit(consent, { do: 'allow' });
    const { body: tokens } = await app.exchange(url.searchParams.get('code')!);
    expect((await app.clientWith(tokens).get('/account/whoami')).user_id).toBe('@upstream2:example.test');
  });

  it('does not sign another browser in with the answer of a provider', async () => {
    const [first, second] = [setting.browser(), setting.browser()];
    const atProvider = await first.open('/account/sign-in/upstream?provider=work');
    first.onRedirect = ({ pathname }) => !pathname.endsWith('/return');
    const { url } = await first.submit(atProvider, { subject: provider.person({ preferred_username: 'upstream3' }) });
    expect([(await second.open(url)).status, (await first.open(url)).status]).toEqual([403, 400]);
    expect(await cluster.sql("select from browser_sessions where user_id like '@upstream3:%'")).toEqual([]);
  });
}
