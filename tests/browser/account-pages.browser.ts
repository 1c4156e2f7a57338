import { globSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { Browser, Page } from 'playwright-core';
import { Mailbox } from '../e2e/accounts/mailbox.ts';
import { providerVariables } from '../e2e/sso/setting.ts';
import { Client, PASSWORD } from '../harness/client.ts';
import { freePort, useCluster } from '../harness/cluster.ts';
import { until } from '../harness/until.ts';
import { launchChromium, PICTURES } from './chromium.ts';
import { inspect } from './inspect.ts';

const LOGO = `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 40 40" width="40" height="40">
  <circle cx="20" cy="20" r="20" fill="#5b4bdb"/><path d="M9 27l8-14 5 8 3-4 6 10z" fill="#fff"/></svg>`;

const [mailbox, port, folder] = [new Mailbox(), await freePort(), mkdtempSync(join(tmpdir(), 'branding-'))];
const home = `http://localhost:${port}`;
const env: NodeJS.ProcessEnv = {
  GANGLION_OAUTH__ENABLED: 'true',
  GANGLION_WELL_KNOWN__CLIENT: home,
  GANGLION_BRANDING__NAME: 'Highland Chat',
  GANGLION_BRANDING__LOGO: join(folder, 'logo.svg'),
  GANGLION_BRANDING__COLOUR: '#5b4bdb',
  GANGLION_BRANDING__TERMS_URL: `${home}/terms`,
  GANGLION_BRANDING__PRIVACY_URL: `${home}/privacy`,
  // It is only shown, and never asked.
  ...providerVariables({ work: { issuer_url: home, name: 'Work' } }),
};
let browser: Browser;
let page: Page;

beforeAll(async () => {
  writeFileSync(join(folder, 'logo.svg'), LOGO);
  env.GANGLION_SMTP__CONNECTION_URI = await mailbox.start();
  browser = await launchChromium();
});
afterAll(async () => {
  await Promise.all([browser.close(), mailbox.stop()]);
  rmSync(folder, { recursive: true });
});
const cluster = useCluster({ env, port, replicas: 1 });

beforeEach(async () => void (page = await (await browser.newContext()).newPage()));
afterEach(() => page.context().close());

const fill = (name: string, value: string) => page.locator(`input[name=${name}]`).fill(value);
const press = (name: string) => page.getByRole('main').getByRole('button', { name, exact: true }).click();
const follow = (name: string | RegExp) => page.getByRole('link', { name, exact: true }).first().click();
const focused = () => page.evaluate('document.activeElement.id');
const linkTo = async (address: string, count: number) =>
  (await until('an email', () => mailbox.for(address)[count - 1])).link.href;

async function see(title: string, name: string): Promise<void> {
  await page.getByRole('heading', { name: title, level: 1, exact: true }).waitFor();
  await inspect(page, name);
}

it('signs up, signs in by keyboard, and recovers a password', async () => {
  const email = 'ada@example.test';
  await page.goto(`${home}/account`);
  await see('Sign in', 'sign-in');
  await follow('Create an account');
  await page.waitForURL(/sign-up/);
  await fill('username', 'Ada Lovelace');
  await fill('password', PASSWORD);
  await fill('email', email);
  await press('Show');
  expect(await page.getByLabel('Password').getAttribute('type')).toBe('text');
  await press('Create account');
  await page.getByText('may hold only').waitFor();
  await see('Create your account', 'sign-up');
  expect([await focused(), await page.getByLabel('Email address').inputValue()]).toEqual(['username', email]);
  await fill('username', 'ada');
  await fill('password', PASSWORD);
  await press('Create account');
  await see('Check your email', 'sign-up-waiting');
  await page.goto(await linkTo(email, 1));
  await page.getByRole('button', { name: 'Sign out' }).click();

  await until('the focus', async () => (await focused().catch(() => '')) === 'username');
  await page.keyboard.type('ada');
  await page.keyboard.press('Tab');
  await page.keyboard.type('wrong\n');
  await page.getByText('Wrong user name or password').waitFor();
  await until('the focus on the error', async () => (await focused()) === 'password');
  await follow('Forgotten your password?');
  await see('Reset your password', 'recovery');
  await fill('email', email);
  await press('Send the link');
  await see('Check your email', 'recovery-sent');
  await page.goto(await linkTo(email, 2));
  await see('Choose a new password', 'recovery-password');
  await fill('password', 'quite another phrase');
  await press('Save password');
  await see('Profile', 'profile');

  await cluster.sql('update accounts set has_second_factor = true');
  await page.context().clearCookies();
  await page.goto(`${home}/account/recover`);
  await fill('email', email);
  await press('Send the link');
  await page.goto(await linkTo(email, 3));
  await page.getByText('needs a second factor').waitFor();
  await inspect(page, 'recovery-second-factor');
});

it('manages an account to its end', async () => {
  const [user, email] = [await cluster.user('grace'), `${'long'.repeat(12)}@example.test`];
  await user.newDevice({ initial_device_display_name: 'Element X on a phone', device_id: 'a+b/'.repeat(11) });
  await page.goto(`${home}/account?action=org.matrix.devices_list`);
  await fill('username', user.userId);
  await fill('password', PASSWORD);
  await press('Sign in');
  await see('Devices', 'devices');
  await page.evaluate("document.dir = 'rtl'");
  await inspect(page, 'devices-right-to-left');
  await follow('Element X on a phone');
  await see('Element X on a phone', 'device');
  await follow('Sign out this device');
  await see('Sign out this device?', 'device-sign-out');
  await press('Sign out this device');
  await follow('Sign out everywhere');
  await see('Sign out everywhere?', 'sign-out-everywhere');
  await cluster.sql("update browser_sessions set signed_in_at = now() - interval '1 hour'");
  await follow('Password');
  await see('Confirm that it is you', 'sign-in-again');
  await fill('password', PASSWORD);
  await press('Sign in');
  await see('Change your password', 'password');
  await follow('Email');
  await follow('Add an email address');
  await see('Add an email address', 'email-add');
  await fill('email', email);
  await press('Send the link');
  const link = await linkTo(email, 1);
  await page.getByRole('heading', { name: 'Check your email' }).waitFor();
  await page.goto(link);
  await see('Email addresses', 'email');
  await follow(/^Remove/);
  await see('Remove this address?', 'email-remove');
  await follow('Deactivation');
  await see('Deactivate your account', 'deactivate');
  await fill('confirmation', user.userId);
  await press('Deactivate my account');
  await see('Account deactivated', 'deactivated');
});

it('gives the landing page and the fallback pages the same look', async () => {
  await page.goto(home);
  await see('Ganglion is running', 'landing');
  const { session } = (await new Client(cluster.url).request('POST', '/register', {})).body;
  await page.goto(`${home}/_matrix/client/v3/auth/m.login.email.identity/fallback/web?session=${session}`);
  await see('Confirm your email', 'fallback-email');
  await fill('email', 'alan@example.test');
  await press('Continue');
  const link = await linkTo('alan@example.test', 1);
  await page.getByRole('heading', { name: 'Check your email' }).waitFor();
  await page.goto(link);
  await see('Address confirmed', 'email-confirmed');
  const [user, email] = [await cluster.user(), 'edsger@example.test'];
  await cluster.sql(
    'insert into email_addresses (address, user_id, validated_at, added_at) values ($1, $2, now(), now())',
    [email, user.userId],
  );
  await cluster.anonymous.post('/account/password/email/requestToken', { email, client_secret: 'a', send_attempt: 1 });
  await page.goto(await linkTo(email, 1));
  await see('Was this you?', 'email-question');
  const asked = await user.request('POST', '/account/deactivate', {});
  await page.goto(`${home}/_matrix/client/v3/auth/m.login.password/fallback/web?session=${asked.body.session}`);
  await see('Confirm that it is you', 'fallback-password');
  await fill('password', PASSWORD);
  await press('Continue');
  await see('Thank you', 'fallback-done');
  await page.goto(`${home}/account/recover/password`);
  await see('That did not work', 'dead-link');
  expect(await focused()).toBe('alert');
});

it('would notice each fault that it looks for', async () => {
  await page.goto(home);
  const faulty = `<p style="color: red">a</p><img src="http://127.0.0.1:${port}/a"><svg width="2000"></svg>`;
  await page.evaluate(`document.body.insertAdjacentHTML('beforeend', ${JSON.stringify(faulty)})`);
  await until('the image to fail', () => page.evaluate('[...document.images].every((image) => image.complete)'));
  await expect(inspect(page, 'faulty')).rejects.toThrow(/violates style-src.*violates img-src.*sideways.*image-alt/s);
  for (const picture of globSync(join(PICTURES, 'faulty-*'))) rmSync(picture);
});
