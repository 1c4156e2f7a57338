import type { Browser, Page } from 'playwright-core';
import { totpCode } from '../e2e/oauth/second-factors/totp-code.ts';
import { PASSWORD } from '../harness/client.ts';
import { freePort, useCluster } from '../harness/cluster.ts';
import { launchChromium } from './chromium.ts';
import { inspect } from './inspect.ts';

const port = await freePort();
const home = `http://localhost:${port}`;
const cluster = useCluster({
  port,
  env: {
    GANGLION_OAUTH__ENABLED: 'true',
    GANGLION_OAUTH__REQUIRE_SECOND_FACTOR: 'admins',
    GANGLION_WELL_KNOWN__CLIENT: home,
  },
});

let browser: Browser;
let page: Page;
beforeAll(async () => (browser = await launchChromium()));
afterAll(() => browser.close());
beforeEach(async () => (page = await (await browser.newContext()).newPage()));
afterEach(() => page.context().close());

const press = (name: string) => page.getByRole('button', { name, exact: true }).click();
const follow = (name: string) => page.getByRole('link', { name }).click();
const arriveAt = (name: string) => page.getByRole('heading', { name, level: 1 }).waitFor();
const hear = (text: string) => page.getByRole('alert').filter({ hasText: text }).waitFor();

async function beginSignIn(): Promise<void> {
  await page.context().clearCookies();
  await page.goto(`${home}/account/second-factors`);
}

async function givePassword(userId: string): Promise<void> {
  await beginSignIn();
  await page.locator('[name=username]').fill(userId);
  await page.locator('[name=password]').fill(PASSWORD);
  await page.keyboard.press('Enter');
}

async function plugInAuthenticator(): Promise<{ verifies: (isUserVerified: boolean) => Promise<unknown> }> {
  const cdp = await page.context().newCDPSession(page);
  await cdp.send('WebAuthn.enable');
  const abilities = { hasResidentKey: true, hasUserVerification: true, isUserVerified: true };
  const { authenticatorId } = await cdp.send('WebAuthn.addVirtualAuthenticator', {
    options: { protocol: 'ctap2', transport: 'internal', ...abilities },
  });
  return { verifies: (isUserVerified) => cdp.send('WebAuthn.setUserVerified', { authenticatorId, isUserVerified }) };
}

/** Kills the replica that gives the next challenge, before the browser has it. */
async function killChallenger(): Promise<void> {
  const [replica] = cluster.clientApis;
  await page.route(
    '**/account/sign-in/passkey?*',
    async (route) => {
      const [request, headers] = [route.request(), await route.request().allHeaders()];
      const { pathname, search } = new URL(request.url());
      const { text } = await cluster.anonymous
        .via(replica!)
        .raw('POST', pathname + search, request.postData(), headers);
      await replica!.stop('SIGKILL');
      await route.fulfill({ contentType: 'text/html', body: text });
    },
    { times: 1 },
  );
}

it('requires an authenticator app of an admin, and then takes its code or a recovery code', async () => {
  const { userId } = await cluster.user('ada');
  await cluster.sql('update accounts set admin = true where user_id = $1', [userId]);
  await givePassword(userId);
  await arriveAt('Set up a second factor');
  await inspect(page, 'factors-required');
  await follow('Set up an authenticator app');
  const uri = (await page.getByRole('link', { name: 'open it in an app' }).getAttribute('href'))!;
  await page.getByLabel('Six-digit code').fill('12345');
  await press('Turn on');
  await hear('That code is wrong');
  await inspect(page, 'factors-app');
  await page.getByLabel('Six-digit code').fill(totpCode(uri));
  await press('Turn on');
  await arriveAt('Save your recovery codes');
  await inspect(page, 'factors-codes');
  const codes = await page.locator('.codes li').allTextContents();
  const download = page.waitForEvent('download');
  await follow('Download');
  expect((await (await (await download).createReadStream()).toArray()).join('')).toBe(`${codes.join('\n')}\n`);
  await follow('I have saved them');
  await arriveAt('Second factors');

  await givePassword(userId);
  await page.getByLabel('Six-digit code').fill(totpCode(uri, 1));
  await press('Continue');
  await arriveAt('Second factors');

  await givePassword(userId);
  await follow('Use a recovery code');
  await arriveAt('Use a recovery code');
  await inspect(page, 'factors-recovery-step');
  await page.getByLabel('Recovery code').fill(codes[3]!);
  await press('Continue');
  await page.getByText('Unused recovery codes: 9').waitFor();
  await follow('Make new recovery codes');
  await arriveAt('New recovery codes');
  await inspect(page, 'factors-renewal');
});

it('says so where the browser has no passkeys', async () => {
  await page.addInitScript('delete window.PublicKeyCredential');
  await page.goto(`${home}/account/sign-in/passkey`);
  await press('Sign in with a passkey');
  await hear('This browser cannot use passkeys');
  await inspect(page, 'factors-unsupported');
});

it('adds a passkey, signs in with it alone while a replica dies, and uses it as a second step', async () => {
  const [{ userId }, authenticator] = [await cluster.user('grace'), await plugInAuthenticator()];
  await givePassword(userId);
  await follow('Add a passkey');
  await page.getByLabel('Name').fill('Laptop');
  await press('Create a passkey');
  await follow('I have saved them');
  await follow('Add a passkey');
  await press('Create a passkey');
  await hear('This device already has a passkey');
  await inspect(page, 'factors-passkey');
  await follow('Cancel');
  await follow('Set up an authenticator app');
  const uri = (await page.getByRole('link', { name: 'open it in an app' }).getAttribute('href'))!;
  await page.getByLabel('Six-digit code').fill(totpCode(uri));
  await press('Turn on');
  await arriveAt('Second factors');

  await beginSignIn();
  await authenticator.verifies(false);
  await press('Sign in with a passkey');
  await hear('cancelled');
  await authenticator.verifies(true);
  await killChallenger();
  await press('Sign in with a passkey');
  await arriveAt('Second factors');
  expect(await cluster.clientApis[1]!.metric('ganglion_second_factor_checks_total{kind="passkey"')).toBe(1);
  await inspect(page, 'factors-overview');

  await givePassword(userId);
  await arriveAt('Confirm that it is you');
  await inspect(page, 'factors-second-step');
  await press('Use a passkey');
  await follow('Remove Laptop');
  await arriveAt('Remove this passkey?');
  await inspect(page, 'factors-removal');
  await press('Remove');
  await arriveAt('Second factors');
  await beginSignIn();
  await press('Sign in with a passkey');
  await hear('It may have been removed');
});
