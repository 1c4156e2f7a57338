import { sha256 } from '@ganglion/platform';
import { PASSWORD, query } from '../../../harness/client.ts';
import { unique } from '../../accounts/setting.ts';
import type { OAuthSetting } from '../setting.ts';
import {
  faultsOf,
  HOSTILE,
  inputOf,
  linkTo,
  logsInWith,
  newAddress,
  send,
  titleOf,
  useReplica,
  userAt,
  userWithAddress,
} from './helpers.ts';

const SIGN_UP = `/account/sign-up${query({ next: '/account/devices' })}`;

export function signUpSuite(setting: OAuthSetting): void {
  const { cluster } = setting;
  const strict = useReplica(setting, {
    GANGLION_REGISTRATION_TOKEN: 'let-me-in',
    GANGLION_SMTP__REQUIRE_EMAIL_FOR_REGISTRATION: 'true',
  });
  const closed = useReplica(setting, {
    GANGLION_ALLOW_REGISTRATION: 'false',
    GANGLION_SMTP__CONNECTION_URI: undefined,
    GANGLION_IDENTITY_PROVIDER__0__REGISTRATION: 'false',
  });
  const newcomer = () => ({ username: unique('new'), password: PASSWORD });
  const idOf = ({ username }: { username: string }) => `@${username}:example.test`;

  it('makes an account, signs it in and goes on', async () => {
    const [browser, fields] = [setting.browser(), newcomer()];
    expect((await browser.open(SIGN_UP)).text).toContain('Continue with Work');
    expect(titleOf(await send(browser, SIGN_UP, fields))).toBe('Devices');
    expect([await userAt(browser), await logsInWith(setting, fields.username)]).toEqual([idOf(fields), '200']);
  });

  it('tells all faults at once, and keeps all input but the password', async () => {
    const fields = { username: HOSTILE, password: 'tiny!', email: HOSTILE, token: HOSTILE };
    const page = await send(setting.browser(strict), SIGN_UP, fields);
    expect(faultsOf(page)).toEqual({
      status: 400,
      username: expect.stringContaining('may hold only'),
      password: 'Use at least 8 characters',
      email: expect.stringContaining('Enter an email address'),
      token: 'Invalid registration token',
    });
    expect(page.text.match(/value="&#34;&#62;&#60;img src=x&#62;"/g)).toHaveLength(3);
    expect(page.text).not.toMatch(/tiny!|<img/);
  });

  it('refuses a name or an address that is taken, and the lack of what is required', async () => {
    const { user, email } = await userWithAddress(setting);
    const attempt = async (fields: object, replicas = cluster.clientApis) =>
      faultsOf(await send(setting.browser(replicas), SIGN_UP, { ...newcomer(), ...fields }));
    expect(await attempt({ username: user.userId.slice(1).split(':')[0] })).toEqual({
      status: 400,
      username: 'That user name is taken',
    });
    expect(await attempt({ email })).toEqual({ status: 400, email: expect.stringContaining('already') });
    expect(await attempt({ password: 'x'.repeat(2000) })).toEqual({
      status: 400,
      password: 'That password is too long',
    });
    expect(Object.keys(await attempt({}, strict))).toEqual(['status', 'email', 'token']);
  });

  it('waits for a link that is opened on another device, which gains nothing by it', async () => {
    const [browser, phone, fields, email] = [setting.browser(strict), setting.browser(), newcomer(), newAddress()];
    const waiting = await send(browser, SIGN_UP, { ...fields, email, token: 'let-me-in' });
    const link = await linkTo(setting, email);
    await browser.submit(waiting);
    expect(setting.mailbox.for(email)).toHaveLength(2);
    expect(titleOf(await browser.open(waiting.url))).toBe('Check your email');
    expect(await logsInWith(setting, fields.username)).toBe('403 M_FORBIDDEN');
    expect(JSON.stringify(await cluster.sql('table auth_sessions'))).not.toMatch(/argon|let-me-in|horse/);
    expect(titleOf(await phone.open(link))).toBe('Address confirmed');
    expect(titleOf(await phone.open(waiting.url))).toBe('Create your account');
    expect(titleOf(await browser.open(waiting.url))).toBe('Devices');
    expect((await browser.open('/account/email')).text).toContain(email);
    expect([await logsInWith(setting, fields.username), (await phone.open(link)).status]).toEqual(['200', 400]);
  });

  it('goes on in both tabs when the link is opened in the same browser', async () => {
    const [browser, email] = [setting.browser(), newAddress()];
    const waiting = await send(browser, SIGN_UP, { ...newcomer(), email });
    expect(titleOf(await browser.open(await linkTo(setting, email)))).toBe('Devices');
    expect(titleOf(await browser.open(waiting.url))).toBe('Devices');
  });

  it('asks for another name if someone took it in the meantime, and for no second confirmation', async () => {
    const [browser, fields, email] = [setting.browser(), newcomer(), newAddress()];
    await send(browser, SIGN_UP, { ...fields, email });
    await send(setting.browser(), SIGN_UP, fields);
    const again = await browser.open(await linkTo(setting, email));
    expect([faultsOf(again), await userAt(browser)]).toEqual([
      { status: 400, alert: 'That user name is taken' },
      undefined,
    ]);
    expect(titleOf(await browser.submit(again, { ...newcomer(), email }))).toBe('Devices');
  });

  it("is closed but for a token, and makes the setup token's user an admin", async () => {
    const [browser, fields] = [setting.browser(closed), newcomer()];
    await cluster.sql('delete from setup_tokens');
    const signIn = await browser.open('/account/sign-in');
    expect(signIn.text).not.toMatch(/sign-up|recover/);
    expect((await browser.open('/account/recover')).status).toBe(404);
    const csrf = /name="csrf" value="(.*?)"/.exec(signIn.text)![1]!;
    const refused = await browser.open(SIGN_UP, { ...fields, csrf });
    expect([refused.status, titleOf(refused)]).toEqual([403, 'Registration is closed']);

    await cluster.sql('insert into setup_tokens values ($1)', [sha256('first')]);
    const form = await browser.open(`${SIGN_UP}&token=first`);
    expect([inputOf(form, 'token'), inputOf(form, 'email')]).toEqual([
      expect.stringMatching(/required.*"first"/),
      undefined,
    ]);
    await browser.submit(form, { ...fields, token: 'first' });
    expect(await cluster.sql('select admin from accounts where user_id = $1', [idOf(fields)])).toEqual([
      { admin: true },
    ]);
    expect((await setting.browser(closed).open(SIGN_UP)).status).toBe(403);
  });
}
