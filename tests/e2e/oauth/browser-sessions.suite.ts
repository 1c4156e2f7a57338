import { parseSetCookie } from 'cookie';
import { PASSWORD, query } from '../../harness/client.ts';
import { PUBLIC_URL } from '../accounts/setting.ts';
import type { OAuthSetting } from './setting.ts';

export function browserSessionsSuite(setting: OAuthSetting): void {
  const { cluster } = setting;
  const sessionsOf = async ({ userId }: { userId: string }) =>
    (await cluster.sql('select from browser_sessions where user_id = $1', [userId])).length;

  it('gives a new, strict cookie at a sign-in, and stores only its hash', async () => {
    const [user, browser] = [await cluster.user(), setting.browser()];
    const form = await browser.open('/account/sign-in');
    browser.onRedirect = () => false;
    const answer = await browser.submit(form, { username: user.userId, password: PASSWORD });
    const [before, after] = [form, answer].map(({ headers }) => parseSetCookie(String(headers['set-cookie'])));
    expect(after).toMatchObject({ name: '__Host-ganglion_account', httpOnly: true, secure: true, sameSite: 'lax' });
    expect(after!.value).not.toBe(before!.value);
    expect(await sessionsOf(user)).toBe(1);
    expect(JSON.stringify(await cluster.sql('table browser_sessions'))).not.toContain(after!.value);
  });

  it("refuses a form without its token, with another browser's, or without the cookie", async () => {
    const [user, browser, other] = [await cluster.user(), setting.browser(), setting.browser()];
    const fields = { username: user.userId, password: PASSWORD };
    const [form, otherForm] = [await browser.open('/account/sign-in'), await other.open('/account/sign-in')];
    expect((await browser.submit(form, { ...fields, csrf: '' })).status).toBe(403);
    expect((await browser.submit(otherForm, fields)).status).toBe(403);
    expect((await setting.browser().submit(form, fields)).status).toBe(403);
    expect(await sessionsOf(user)).toBe(0);
  });

  it.each(['https://evil.example/account', '//evil.example/account', '/\\evil.example', '/account/../x', '/accounts'])(
    'does not go on to %s',
    async (next) => {
      const [user, browser] = [await cluster.user(), setting.browser()];
      const form = await browser.open(`/account/sign-in${query({ next })}`);
      browser.onRedirect = () => false;
      const { url } = await browser.submit(form, { username: user.userId, password: PASSWORD });
      expect(url.href).toBe(`${PUBLIC_URL}/account`);
    },
  );

  it('ends with a logout everywhere, a new password or a deactivation', async () => {
    const auth = { type: 'm.login.password', password: PASSWORD };
    for (const [target, body] of [
      ['/logout/all', {}],
      ['/account/password', { auth, new_password: 'another one' }],
      ['/account/deactivate', { auth }],
    ] as const) {
      const user = await cluster.user();
      await setting.signedIn(user);
      expect(await sessionsOf(user)).toBe(1);
      await user.post(target, body);
      expect(await sessionsOf(user)).toBe(0);
    }
  });
}
