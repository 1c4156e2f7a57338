import { PASSWORD } from '../../../harness/client.ts';
import { LOGGED_OUT, whoAmI } from '../../accounts/setting.ts';
import { Person, SECOND_STEP } from '../second-factors/person.ts';
import { totpCode } from '../second-factors/totp-code.ts';
import type { OAuthSetting } from '../setting.ts';
import {
  faultsOf,
  linkTo,
  logsInWith,
  NEW_PASSWORD,
  newAddress,
  send,
  titleOf,
  userAt,
  userWithAddress,
} from './helpers.ts';

const RECOVER = '/account/recover';

export function recoverySuite(setting: OAuthSetting): void {
  const { cluster } = setting;

  async function asked() {
    const [{ user, email }, asker] = [await userWithAddress(setting), setting.browser()];
    await send(asker, RECOVER, { email });
    return { user, email, asker, link: await linkTo(setting, email) };
  }

  it('answers alike for an address with an account, one without, and one that the mail server refuses', async () => {
    const [known, refused, unknown] = [await userWithAddress(setting), await userWithAddress(setting), newAddress()];
    setting.mailbox.refusals.set(refused.email, 550);
    const pages = new Set<string>();
    for (const email of [unknown, refused.email, known.email]) {
      const { status, text } = await send(setting.browser(), RECOVER, { email });
      pages.add(`${status} ${text.replace(email, '')}`);
    }
    await linkTo(setting, known.email);
    expect([pages.size, setting.mailbox.for(unknown)]).toEqual([1, []]);
  });

  it('sets a password once, in the browser that has the link', async () => {
    const [{ user, asker, link }, browser] = [await asked(), setting.browser()];
    const form = await browser.open(link);
    expect(faultsOf(await browser.submit(form, { password: 'short' }))).toMatchObject({ status: 400 });
    expect(await userAt(browser)).toBeUndefined();
    await browser.submit(form, { password: NEW_PASSWORD, log_out: 'on' });
    expect([await userAt(browser), await userAt(asker), await whoAmI(user)]).toEqual([
      user.userId,
      undefined,
      LOGGED_OUT,
    ]);
    expect(await logsInWith(setting, user.userId, NEW_PASSWORD)).toBe('200');
    expect(faultsOf(await browser.open(link))).toEqual({
      status: 400,
      alert: expect.stringContaining('used or expired'),
    });
  });

  it('refuses a link that is wrong, expired, for another purpose, or to a removed address', async () => {
    const [wrong, expired, other, removed] = [await asked(), await asked(), await asked(), await asked()];
    wrong.link.searchParams.set('token', 'guess');
    await cluster.sql('update email_validations set expires_at = now() where address = $1', [expired.email]);
    await cluster.sql("update email_validations set purpose = 'add' where address = $1", [other.email]);
    await removed.user.post('/account/3pid/delete', { medium: 'email', address: removed.email });
    for (const { link } of [wrong, expired, other, removed])
      expect((await setting.browser().open(link)).status).toBe(400);
  });

  it('leaves a locked account as it is', async () => {
    const { user, link } = await asked();
    await setting.restrict(user, 'lock', { locked: true });
    expect(faultsOf(await setting.browser().open(link))).toEqual({
      status: 401,
      alert: expect.stringContaining('locked'),
    });
  });

  it('takes the second factor before it changes the password or signs in', async () => {
    const [{ user, link }, browser] = [await asked(), setting.browser()];
    const { uri } = await new Person(await setting.signedIn(user), user.userId).addTotp();
    const hash = () => cluster.sql('select password_hash from accounts where user_id = $1', [user.userId]);
    const before = await hash();
    // Another account's session, and then one that still owes the factor, count for nothing.
    await setting.signedIn(await cluster.user(), browser);
    for (let count = 0; count < 2; count++) {
      expect((await send(browser, link, { password: NEW_PASSWORD })).url.pathname).toBe(SECOND_STEP);
    }
    expect([await userAt(browser), await hash()]).toEqual([undefined, before]);

    const step = await send(browser, link);
    const form = await browser.submit(step, { code: totpCode(uri, 1) });
    expect(titleOf(form)).toBe('Choose a new password');
    await browser.submit(form, { password: NEW_PASSWORD });
    expect([await userAt(browser), (await browser.open(link)).status]).toEqual([user.userId, 400]);
    const old = await send(setting.browser(), '/account/sign-in', { username: user.userId, password: PASSWORD });
    expect(old.status).toBe(403);
  });
}
