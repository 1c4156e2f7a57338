import { PASSWORD, query } from '../../../harness/client.ts';
import type { OAuthSetting } from '../setting.ts';
import { ageSignIns, faultsOf, HOSTILE, inputOf, send, titleOf, userAt, userWithAddress } from './helpers.ts';

const SIGN_IN = '/account/sign-in';

export function signInSuite(setting: OAuthSetting): void {
  const { cluster } = setting;

  it('takes a user name, a full ID or an email address, in any case', async () => {
    const { user, email } = await userWithAddress(setting);
    for (const name of [user.userId.slice(1).split(':')[0]!, user.userId, email]) {
      const browser = setting.browser();
      await send(browser, SIGN_IN, { username: ` ${name.toUpperCase()} `, password: PASSWORD });
      expect(await userAt(browser)).toBe(user.userId);
    }
  });

  it('says the same of a wrong password and an unknown name, and keeps only the name', async () => {
    for (const username of [(await cluster.user()).userId, 'nobody@example.test', HOSTILE, '\0']) {
      const page = await send(setting.browser(), SIGN_IN, { username, password: 'my secret' });
      expect(faultsOf(page)).toEqual({ status: 403, password: 'Wrong user name or password' });
      expect(inputOf(page, 'username')).toContain(' value="');
      expect(page.text).not.toMatch(/my secret|<img/);
    }
  });

  it('puts the focus on the first field in error', async () => {
    const page = await send(setting.browser(), SIGN_IN);
    expect(faultsOf(page)).toEqual({ status: 400, username: 'Enter your user name', password: 'Enter your password' });
    expect(page.text.match(/autofocus/g)).toHaveLength(1);
    expect(inputOf(page, 'username')).toContain('aria-describedby="username-error" aria-invalid="true" autofocus');
  });

  it('fills in a hint, and hands `next` to every other way', async () => {
    const page = await setting.browser().open(SIGN_IN + query({ hint: 'mxid:@a:example.test', next: '/account/x' }));
    expect(inputOf(page, 'username')).toContain('value="@a:example.test"');
    for (const way of ['sign-up?', 'recover?', 'sign-in/passkey?', 'sign-in/upstream?provider=work&#38;']) {
      expect(page.text).toContain(`"/account/${way}next=%2Faccount%2Fx"`);
    }
  });

  it('sends on a browser that is signed in, unless it is to prove itself again', async () => {
    const user = await cluster.user();
    const browser = await setting.signedIn(user);
    expect(titleOf(await browser.open(SIGN_IN + query({ next: '/account/devices' })))).toBe('Devices');
    await ageSignIns(setting, user);
    const again = await browser.open('/account/password');
    expect([titleOf(again), inputOf(again, 'username')]).toEqual([
      'Confirm that it is you',
      expect.stringContaining(user.userId),
    ]);
    expect(titleOf(await browser.submit(again, { username: user.userId, password: PASSWORD }))).toBe(
      'Change your password',
    );
  });

  it('leads from an expired form back to a page', async () => {
    const wayBackFrom = async (target: string) =>
      /href="([^"]*)">Try again/.exec((await setting.browser().open(target, {})).text)?.[1];
    expect([await wayBackFrom(SIGN_IN), await wayBackFrom('/account/sign-out')]).toEqual([SIGN_IN, '/account']);
  });

  it('tells a locked account so, but only with its password', async () => {
    const user = await cluster.user();
    await setting.restrict(user, 'lock', { locked: true });
    const attempt = async (password: string) =>
      faultsOf(await send(setting.browser(), SIGN_IN, { username: user.userId, password }));
    expect(await attempt(PASSWORD)).toEqual({ status: 401, alert: expect.stringContaining('has been locked') });
    expect(await attempt('wrong')).toEqual({ status: 403, password: 'Wrong user name or password' });
  });

  it('shows the limits by address and by account as pages', async () => {
    const [user, other, browser] = [await cluster.user(), await cluster.user(), setting.browser([setting.limited])];
    const refusal = { status: 429, alert: expect.stringMatching(/too many attempts\. Try again in \d+ minutes/) };
    const attempt = async (username: string, password: string) =>
      faultsOf(await send(browser, SIGN_IN, { username, password }));
    await cluster.emptyRedis();
    for (let count = 0; count < 3; count++) expect((await attempt(user.userId, 'wrong')).status).toBe(403);
    expect(await attempt(other.userId, PASSWORD)).toEqual(refusal);
    await cluster.withRedis(async (redis) => redis.del(await redis.keys('*rate:login:*')));
    expect(await attempt(user.userId, PASSWORD)).toEqual(refusal);
    expect(await attempt(other.userId, PASSWORD)).toEqual({ status: 200 });
    // A stranger's guesses do not keep the owner from confirming a change.
    const owner = setting.browser([setting.limited]);
    for (const [name, value] of (await setting.signedIn(user)).cookies) owner.cookies.set(name, value);
    expect(titleOf(await send(owner, `${SIGN_IN}?again=true`, { username: user.userId, password: PASSWORD }))).toBe(
      'Profile',
    );
    await cluster.emptyRedis();
  });
}
