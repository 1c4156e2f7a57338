import { Client, query } from '../../harness/client.ts';
import { until } from '../../harness/until.ts';
import { PUBLIC_URL, unique } from '../accounts/setting.ts';
import { callbackOf, complaintOf, KNOWN_APP, providerVariables, type SsoSetting } from './setting.ts';

const OVER = /^400 This login has expired, is over, or began in another browser/;
const UNUSABLE = /^502 .* gave no usable answer/;

export function flowSuite(sso: SsoSetting): void {
  const { provider, cluster } = sso;

  /** Signs in at the provider, and stops before the callback. */
  async function untilCallback(id: string) {
    const browser = sso.browser();
    browser.onRedirect = (url) => !url.href.startsWith(callbackOf(id));
    return { browser, url: (await sso.signOn(id, provider.person(), KNOWN_APP, browser)).url };
  }

  it('lists its providers, or one button, or nothing', async () => {
    const flowOf = async (client: Client) =>
      (await client.get('/login')).flows.find(({ type }: any) => type === 'm.login.sso');
    const listed = (await flowOf(sso.anonymous)).identity_providers;
    expect(listed[0]).toEqual({
      id: 'open',
      name: 'Open <b>&</b>',
      brand: 'keycloak',
      icon: 'mxc://example.test/icon',
    });
    expect(listed.at(-2)).toEqual({ id: 'hub', name: 'GitHub', brand: 'github' });
    const single = await flowOf(sso.anonymous.via(sso.chained));
    expect([single.identity_providers, single.oauth_aware_preferred]).toEqual([undefined, true]);
    expect(await flowOf(cluster.anonymous)).toBeUndefined();
    expect(complaintOf(await sso.begin(sso.browser(cluster.clientApis), 'open'))).toMatch(/^404 .*no single sign-on/);
  });

  it("serves a provider's icon, and no other media, to a client that has no token yet", async () => {
    const [user, first] = await Promise.all([cluster.user(), cluster.worker('media').start()]);
    const upload = async () => (await user.via(first).post('/_matrix/media/v3/upload', 'a picture')).content_uri;
    const [icon, other] = [await upload(), await upload()];
    const media = await cluster
      .worker('media', providerVariables({ open: { issuer_url: provider.url, icon } }))
      .start();
    const fetch = (uri: string) =>
      cluster.anonymous.via(media).outcome('GET', uri.replace('mxc://', '/_matrix/media/v3/download/'));
    expect([await fetch(icon), await fetch(other)]).toEqual(['200', '404 M_NOT_FOUND']);
    await Promise.all([first.stop(), media.stop()]);
  });

  it('logs in across replicas, with a token that works once', async () => {
    const name = unique('ada');
    const subject = provider.person({ preferred_username: name, name: 'Ada <i>L</i>\0' });
    const browser = sso.browser();
    const arrival = await sso.signOn('open', subject, `${KNOWN_APP}/?a=b%20c&loginToken=old#/home`, browser);
    expect(arrival.url.href).toMatch(/^https:\/\/app.example.test\/chat\/\?a=b%20c&loginToken=[\w-]{43}#\/home$/);
    const user = await sso.redeem(arrival);
    expect(user.userId).toBe(`@${name}:example.test`);
    expect(await user.get(`/profile/${user.userId}`)).toEqual({ displayname: 'Ada <i>L</i> ' });
    await expect(sso.redeem(arrival)).rejects.toThrow('403');
    expect([...browser.cookies.keys()].filter((key) => key.includes('ganglion'))).toEqual([]);
    expect((await sso.logIn('open', subject)).userId).toBe(user.userId);
  });

  it('lets the user choose when no provider is the default, and shows names as text', async () => {
    const page = await sso.begin(sso.browser(), '');
    expect(page.text).toContain('Continue with Open &#60;b&#62;&#38;&#60;/b&#62;</a>');
    expect(page.text).toContain(`/login/sso/redirect/trusted${query({ redirectUrl: KNOWN_APP })}`);
    expect(complaintOf(await sso.begin(sso.browser(), 'nobody'))).toMatch(/^404 .*no such identity provider/);
  });

  it.each([
    ['https://app.example.test/chatter', 'app.example.test'],
    ['https://app.example.test/chat/../uploads', 'app.example.test'],
    ['http://app.example.test/chat', 'app.example.test'],
    ['https://app.example.test@evil.test/chat', 'evil.test'],
    ['io.element.app:/callback', 'io.element.app'],
  ])('sends a token to %s only once the user confirms', async (redirectUrl, shown) => {
    const browser = sso.browser();
    const tokens = () => cluster.sql("select from short_lived_tokens where kind = 'login'");
    const before = await tokens();
    const page = await sso.signOn('open', provider.person(), redirectUrl, browser);
    expect([page.status, page.text]).toEqual([200, expect.stringContaining(`<strong>${shown}</strong>`)]);
    expect(await tokens()).toEqual(before);
    expect(complaintOf(await sso.browser().submit(page))).toMatch(OVER);
    const arrival = await browser.submit(page);
    expect(arrival.url.href.split('?')[0]).toBe(new URL(redirectUrl).href);
    expect(page.text).toContain((await sso.redeem(arrival)).userId);
    expect(complaintOf(await browser.submit(page))).toMatch(OVER);
  });

  it.each(['javascript:alert(1)', ' JavaScript:1', 'data:text/html,x', '/relative', ''])(
    'refuses to redirect to %j',
    async (redirectUrl) => {
      expect(complaintOf(await sso.begin(sso.browser(), 'open', redirectUrl))).toMatch(/^400 redirectUrl/);
    },
  );

  it("moves to the callback's host before it sets its cookie", async () => {
    const target = `/_matrix/client/v3/login/sso/redirect/open${query({ redirectUrl: KNOWN_APP })}`;
    const { headers } = await sso.anonymous.request('GET', target);
    expect([headers.location, headers['set-cookie']]).toEqual([`${PUBLIC_URL}${target}&ganglion_moved`, undefined]);
    const moved = await sso.anonymous.request('GET', `${target}&ganglion_moved`);
    expect(moved.headers['set-cookie']).toMatch(/Max-Age=300; Path=\/_matrix\S+; HttpOnly; Secure; SameSite=Lax$/);
  });

  it('takes a callback once, with its own state, in its own browser, from its own provider', async () => {
    const { browser, url } = await untilCallback('open');
    expect(complaintOf(await sso.browser().open(url))).toMatch(OVER);
    expect(complaintOf(await browser.open(url.href.replace('state=', 'state=x')))).toMatch(OVER);
    const cookies = [...browser.cookies];
    await sso.redeem(await browser.open(url));
    for (const [name, value] of cookies) browser.cookies.set(name, value);
    expect(complaintOf(await browser.open(url))).toMatch(OVER);

    const mixed = await untilCallback('open');
    const elsewhere = mixed.url.href.replace('/callback/open', '/callback/trusted');
    expect(complaintOf(await mixed.browser.open(elsewhere))).toBe('403 Another identity provider was asked.');
  });

  it("refuses an answer at Synapse's callback from a provider that has its own", async () => {
    const { browser, url } = await untilCallback('open');
    browser.onRedirect = () => true;
    const answer = await browser.open(`/_synapse/client/oidc/callback${url.search}`);
    expect(complaintOf(answer)).toBe('403 Another identity provider was asked.');
  });

  it('needs no cookie without check_cookie', async () => {
    const { url } = await untilCallback('closed');
    expect(complaintOf(await sso.browser().open(url))).toMatch(/^403 No account here belongs to your login/);
  });

  it('takes a callback that is posted', async () => {
    const { browser, url } = await untilCallback('open');
    browser.onRedirect = () => true;
    await sso.redeem(await browser.open(url.pathname, Object.fromEntries(url.searchParams)));
  });

  it('refuses a callback after grant_session_duration', async () => {
    const { browser, url } = await untilCallback('hasty');
    await until('its expiry', async () => (await cluster.sql('select from sso_steps where expires_at < now()')).length);
    expect(complaintOf(await browser.open(url))).toMatch(OVER);
  });

  it.each([
    ['nonce', 'nonce'],
    ['code_challenge', 'invalid_grant'],
    ['iss', 'iss'],
  ])('refuses a login whose %s was changed on the way', async (name, reason) => {
    const browser = sso.browser();
    browser.onRedirect = ({ searchParams }) => (searchParams.has(name) ? searchParams.set(name, 'x'.repeat(43)) : true);
    expect(complaintOf(await sso.signOn('open', provider.person(), KNOWN_APP, browser))).toMatch(UNUSABLE);
    const isLogged = (line: string) => line.includes('An identity provider failed') && line.includes(reason);
    await until('the reason', () => sso.replicas.some(({ lines }) => lines.some(isLogged)));
  });

  it("shows a provider's refusal as text", async () => {
    expect(complaintOf(await sso.signOn('trusted', '<script>'))).toBe(
      '403 Keycloak did not let you in: &#60;script&#62; is not known',
    );
  });

  it('works without discovery, and refuses a document of another issuer', async () => {
    const name = unique('manual');
    expect((await sso.logIn('manual', provider.person({ nickname: name }))).userId).toBe(`@${name}:example.test`);
    expect(complaintOf(await sso.begin(sso.browser(), 'impostor'))).toMatch(UNUSABLE);
  });

  it("logs in through GitHub's plain OAuth, by the user's number", async () => {
    const login = unique('Octo');
    sso.github.user = { id: 583231, login, name: null };
    const { userId } = await sso.redeem(await sso.begin(sso.browser(), 'hub'));
    expect(userId).toBe(`@${login.toLowerCase()}:example.test`);
    sso.github.user = { id: 583231, login: 'renamed' };
    expect((await sso.redeem(await sso.begin(sso.browser(), 'hub'))).userId).toBe(userId);
    sso.github.user = { login };
    expect(complaintOf(await sso.begin(sso.browser(), 'hub'))).toMatch(UNUSABLE);

    const { url } = await sso.begin(sso.browser(), 'cloud');
    expect(url.origin + url.pathname).toBe('https://github.com/login/oauth/authorize');
    expect([url.searchParams.get('scope'), url.searchParams.get('nonce')]).toEqual(['read:user', null]);
  });

  it('asks every provider under single_sso, and all must name the same account', async () => {
    const through = async (first: string, second: string) => {
      const browser = sso.browser([sso.chained]);
      // One server plays both providers, and must not recognise the browser the second time.
      browser.onRedirect = ({ searchParams }) => {
        if (searchParams.get('client_id') !== 'second') return;
        for (const name of browser.cookies.keys()) if (name.includes('_session')) browser.cookies.delete(name);
      };
      return browser.submit(await sso.signOn('open', first, KNOWN_APP, browser), { subject: second });
    };
    const [first, second] = [provider.person(), provider.person()];
    const { userId } = await sso.redeem(await through(first, second));
    expect((await sso.redeem(await through(first, second))).userId).toBe(userId);
    expect(complaintOf(await through(first, 'nobody'))).toMatch(/^403 .*did not let you in/);
    expect(complaintOf(await through(first, provider.person()))).toMatch(/^403 .*not belong to the same account/);
  });
}
