import type { Browser, Page } from 'playwright-core';
import { OpenIdProvider } from '../e2e/sso/identity-provider.ts';
import { callbackOf, providerVariables } from '../e2e/sso/setting.ts';
import { Client, PASSWORD, query } from '../harness/client.ts';
import { freePort, useCluster } from '../harness/cluster.ts';
import { launchChromium } from './chromium.ts';
import { inspect } from './inspect.ts';

const HOSTILE = '<img src=x onerror="document.title=1">';

const provider = new OpenIdProvider();
const env: NodeJS.ProcessEnv = {};
const port = await freePort();
// The provider and the app are at 127.0.0.1, so the browser takes the homeserver for another site.
const home = `http://localhost:${port}`;
let browser: Browser;
let page: Page;

beforeAll(async () => {
  await provider.start({ work: callbackOf('work', home), odd: callbackOf('odd', home) });
  const common = { issuer_url: provider.url };
  Object.assign(env, providerVariables({ work: { ...common, name: 'Work' }, odd: { ...common, name: HOSTILE } }));
  env.GANGLION_WELL_KNOWN__CLIENT = home;
  browser = await launchChromium();
});
afterAll(async () => {
  await browser.close();
  provider.stop();
});

const cluster = useCluster({ env, port });

beforeEach(async () => {
  page = await (await browser.newContext({ viewport: { width: 800, height: 560 } })).newPage();
});
afterEach(() => page.context().close());

async function signIn(subject: string): Promise<void> {
  await page.getByLabel('Subject').fill(subject);
  await page.getByRole('button', { name: 'Sign in' }).click();
}

it('logs in through a chosen provider, and later confirms the removal of a device', async () => {
  const app = `${provider.url}/jwks`;
  await page.goto(`${home}/_matrix/client/v3/login/sso/redirect${query({ redirectUrl: app })}`);
  expect(await page.getByRole('link').allTextContents()).toEqual(['Continue with Work', `Continue with ${HOSTILE}`]);
  await inspect(page, 'sso-choice');
  await page.getByRole('link', { name: 'Continue with Work' }).click();
  await signIn(provider.person({ preferred_username: 'ada', name: HOSTILE }));
  await page.getByText('@ada:example.test').waitFor();
  await inspect(page, 'sso-confirmation');
  const arrival = page.waitForRequest((request) => request.url().startsWith(`${app}?loginToken=`));
  await page.getByRole('button', { name: 'Continue' }).click();
  const token = new URL((await arrival).url()).searchParams.get('loginToken');
  const ada = new Client(cluster.url, await cluster.anonymous.post('/login', { type: 'm.login.token', token }));
  expect(await ada.get(`/profile/${ada.userId}`)).toEqual({ displayname: HOSTILE });

  const remove = (auth?: object) => ada.request('DELETE', `/devices/${ada.deviceId}`, { auth });
  const { session } = (await remove()).body;
  const opener = await page.context().newPage();
  await opener.goto(`${provider.url}/interaction/app`);
  const opening = opener.waitForEvent('popup');
  const fallback = `${home}/_matrix/client/v3/auth/m.login.sso/fallback/web${query({ session })}`;
  const heard = opener.evaluate(
    `new Promise((resolve) => { onmessage = ({ data }) => resolve(data); open(${JSON.stringify(fallback)}); })`,
  );
  const popup = await opening;
  await popup.getByRole('button', { name: 'Allow it' }).waitFor();
  await inspect(popup, 'sso-reauthentication');
  expect((await remove({ session })).status).toBe(401);
  await popup.getByRole('button', { name: 'Allow it' }).click();
  expect(await heard).toBe('authDone');
  expect((await remove({ session })).status).toBe(200);
});

it("shows a provider's name and its refusal as text", async () => {
  await page.goto(`${home}/_matrix/client/v3/login/sso/redirect/odd${query({ redirectUrl: 'app:/done' })}`);
  await signIn(HOSTILE);
  expect(await page.getByRole('alert').textContent()).toBe(`${HOSTILE} did not let you in: ${HOSTILE} is not known`);
  expect([await page.title(), await page.locator('img').count()]).toEqual(['That did not work · example.test', 0]);
  await inspect(page, 'sso-refusal');
});

it('logs in on the fallback page, by password and by single sign-on', async () => {
  const user = await cluster.user();
  await page.goto(`${home}/_matrix/static/client/login/`);
  await inspect(page, 'fallback-login');
  await page.getByLabel('User name').fill(user.userId);
  await page.getByLabel('Password').fill(PASSWORD);
  await page.getByRole('button', { name: 'Log in' }).click();
  await page.getByText(`You are logged in as ${user.userId}.`).waitFor();

  await page.goto(`${home}/_matrix/static/client/login/?device_id=KIOSK`);
  await page.getByRole('link', { name: 'Use single sign-on' }).click();
  await page.getByRole('link', { name: 'Continue with Work' }).click();
  await signIn(provider.person({ preferred_username: 'grace' }));
  await page.getByText('You are logged in as @grace:example.test.').waitFor();
  expect(await cluster.sql("select device_id from devices where user_id = '@grace:example.test'")).toEqual([
    { device_id: 'KIOSK' },
  ]);
});
