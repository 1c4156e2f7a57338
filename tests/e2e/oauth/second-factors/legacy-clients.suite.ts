import { Client, PASSWORD, query } from '../../../harness/client.ts';
import type { Visit } from '../../sso/browser.ts';
import type { OAuthSetting } from '../setting.ts';
import { Person, SECOND_STEP } from './person.ts';

const SSO = '/_matrix/client/v3/login/sso/redirect';
const GET_TOKEN = '/_matrix/client/v1/login/get_token';
const redirectUrl = 'im.example.app:/done';

export function legacyClientsSuite(setting: OAuthSetting): void {
  const { cluster, provider } = setting;
  const redeem = async ({ url }: Visit) =>
    new Client(
      cluster.url,
      await cluster.anonymous.post('/login', { type: 'm.login.token', token: url.searchParams.get('loginToken') }),
    );

  it('gives a login token only after the second step', async () => {
    const user = await cluster.user();
    const { codes } = await (await new Person(setting.browser(), user.userId).givePassword()).addTotp();
    const person = new Person(setting.browser(), user.userId);
    await person.open(`${SSO}${query({ redirectUrl })}`);
    const step = await person.send({ username: user.userId, password: PASSWORD });
    expect(step.url.pathname).toBe(SECOND_STEP);
    // A trusted client would be the very next redirect.
    expect(step.headers['content-security-policy']).not.toContain('form-action');
    expect((await person.send({}, `/account/continue${query({ redirectUrl })}`)).url.pathname).toBe(SECOND_STEP);
    await person.send({ recovery_code: codes[0]! });
    expect((await redeem(await person.send())).userId).toBe(user.userId);
  });

  it('gives none for a provider alone, also on a replica with OAuth off', async () => {
    const subject = provider.person();
    const signOn = async (browser: ReturnType<OAuthSetting['browser']>) =>
      browser.submit(await browser.open(`${SSO}/work${query({ redirectUrl })}`), { subject });
    const first = setting.browser();
    const { userId } = await redeem(await first.submit(await signOn(first)));
    await new Person(first, userId).addTotp();

    expect((await signOn(setting.browser())).url.pathname).toBe(SECOND_STEP);
    const off = setting.browser([setting.off]);
    const { status, url } = await off.submit(await signOn(off));
    expect([status, url.searchParams.has('loginToken')]).toEqual([403, false]);
  });

  it('takes the account pages in place of the password, before a sensitive change', async () => {
    const user = await cluster.user();
    const earlier = (await user.request('POST', GET_TOKEN, {})).body.session;
    const person = await new Person(setting.browser(), user.userId).givePassword();
    await person.addTotp();
    const password = { type: 'm.login.password', password: PASSWORD };
    const { status, body } = await user.request('POST', GET_TOKEN, { auth: password });
    expect([status, body.flows]).toEqual([401, [{ stages: ['m.login.sso'] }]]);
    const attempt = (session: string) => user.outcome('POST', GET_TOKEN, { auth: { session } });
    const fallback = (type: string, session: string) =>
      `/_matrix/client/v3/auth/${type}/fallback/web${query({ session })}`;
    await setting.browser().open(fallback('m.login.password', earlier), { password: PASSWORD });
    expect(await attempt(earlier)).toBe('401');

    const page = fallback('m.login.sso', body.session);
    const stranger = await new Person(setting.browser(), (await cluster.user()).userId).givePassword();
    await stranger.open(page);
    const halfway = await new Person(setting.browser(), user.userId).givePassword();
    await halfway.send({}, stranger.page.url);
    expect([(await stranger.send()).status, await attempt(body.session)]).toEqual([403, '401']);

    await person.open(page);
    expect(await attempt(body.session)).toBe('401');
    expect((await person.send()).text).toContain('authDone');
    expect(await attempt(body.session)).toBe('200');
  });
}
