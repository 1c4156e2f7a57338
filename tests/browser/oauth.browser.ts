import type { Browser, Page, Route } from 'playwright-core';
import { Client, PASSWORD } from '../harness/client.ts';
import { freePort, useCluster } from '../harness/cluster.ts';
import { until } from '../harness/until.ts';
import type { Worker } from '../harness/worker.ts';
import { launchChromium } from './chromium.ts';
import { inspect } from './inspect.ts';
import { serveWebClient } from './web-client.ts';

const port = await freePort();
const home = `http://localhost:${port}`;
const env = {
  GANGLION_OAUTH__ENABLED: 'true',
  GANGLION_OAUTH__ACCESS_TOKEN_TTL: '2',
  GANGLION_WELL_KNOWN__CLIENT: home,
};
const cluster = useCluster({ env, port });
let browser: Browser;
let webClient: Awaited<ReturnType<typeof serveWebClient>>;

beforeAll(async () => {
  [browser, webClient] = await Promise.all([launchChromium(), serveWebClient()]);
});
afterAll(async () => {
  await browser.close();
  webClient.stop();
});

async function openApp(): Promise<Page> {
  const page = await (await browser.newContext({ ignoreHTTPSErrors: true })).newPage();
  await page.goto(webClient.url);
  return page;
}

const call = (page: Page, name: string, ...args: unknown[]): Promise<any> =>
  page.evaluate(`app.${name}(...${JSON.stringify(args)})`);
const press = (page: Page, name: string) => page.getByRole('button', { name, exact: true }).click();

async function submit(page: Page, username: string, button: string): Promise<void> {
  await page.locator('[name=username]').fill(username);
  await page.locator('[name=password]').fill(PASSWORD);
  await press(page, button);
}

async function consent(page: Page): Promise<any> {
  await press(page, 'Continue');
  await page.waitForURL((url) => url.href.startsWith(webClient.url));
  return call(page, 'finish');
}

async function logIn(page: Page, username: string): Promise<any> {
  await page.goto(await call(page, 'authorisationUrl', home));
  await submit(page, username, 'Sign in');
  return consent(page);
}

/** The next step can only be served by a replica that has seen none of the steps so far. */
async function replaceReplicas(): Promise<void> {
  const [first, second] = cluster.clientApis;
  await first!.stop('SIGKILL');
  await first!.start();
  await second!.stop('SIGKILL');
}
const restore = () => cluster.clientApis[1]!.start();

/** Has that worker answer the browser's request, and gives the status. */
async function answerFrom({ address }: Worker, route: Route): Promise<number> {
  const { host, pathname } = new URL(route.request().url());
  const { status, headers, text } = await new Client(address).raw(route.request().method(), pathname, undefined, {
    host,
  });
  await route.fulfill({ status, headers: headers as Record<string, string>, body: text });
  return status;
}

const refreshed = (page: Page, times: number) =>
  until('a refresh', async () => {
    await call(page, 'client.whoami');
    return (await page.evaluate<number>('app.refreshes')) >= times;
  });

it('lets matrix-js-sdk sign up, refresh, log out and log in, while replicas are killed', async () => {
  const page = await openApp();
  await page.goto(await call(page, 'authorisationUrl', home, 'create'));
  await submit(page, 'ada', 'Create account');
  await page.getByRole('heading', { name: 'Continue to Parley?' }).waitFor();
  await inspect(page, 'consent');
  await replaceReplicas();
  const first = await consent(page);
  expect(first.user_id).toBe('@ada:example.test');
  await restore();

  await refreshed(page, 2);
  const last = new Client(cluster.url, { access_token: await call(page, 'client.getAccessToken') });
  await call(page, 'client.logout');
  expect((await last.request('GET', '/account/whoami')).body).toMatchObject({ soft_logout: false });
  expect(await cluster.sql('table oauth_sessions')).toEqual([]);

  const second = await logIn(await openApp(), 'Ada');
  expect([second.user_id, second.device_id === first.device_id]).toEqual(['@ada:example.test', false]);
});

it('does not log matrix-js-sdk out when its refresh meets an outage', async () => {
  const page = await openApp();
  await logIn(page, (await cluster.user()).userId);
  // The first refresh of a page begins with the metadata, and later ones do not.
  for (const path of ['/_matrix/client/v1/auth_metadata', '/oauth2/token']) {
    const statuses: number[] = [];
    // A proxy that has lost every `client-api` may send it to another worker.
    await page.route(home + path, async (route) => void statuses.push(await answerFrom(cluster.syncs[0]!, route)), {
      times: 1,
    });
    await until('a failed refresh', async () => {
      await call(page, 'client.whoami').catch(() => undefined);
      return statuses.length > 0;
    });
    expect([statuses, await page.evaluate('app.isLoggedOut')]).toEqual([[503], undefined]);
    await refreshed(page, (await page.evaluate<number>('app.refreshes')) + 1);
  }
});

it('logs a second device in by the device grant, while replicas are killed', async () => {
  const [user, device, page] = [await cluster.user(), await openApp(), await openApp()];
  const grant = await call(device, 'beginDeviceGrant', home);
  await page.goto(grant.verification_uri);
  await submit(page, user.userId, 'Sign in');
  const code = page.getByLabel('The code that your other device shows');
  await code.fill('1234-5678');
  await press(page, 'Continue');
  await page.getByText('That code is wrong').waitFor();
  expect(await code.inputValue()).toBe('1234-5678');
  await inspect(page, 'device-code');
  await code.fill(grant.user_code);
  await press(page, 'Continue');
  await page.getByText(grant.user_code).waitFor();
  await inspect(page, 'device-consent');
  await replaceReplicas();
  await press(page, 'Continue');
  await page.getByRole('heading', { name: 'Device linked' }).waitFor();
  await inspect(page, 'device-linked');
  expect(await device.evaluate('app.linked')).toMatchObject({ user_id: user.userId });
  await restore();
});

it('shows the other pages that an app can lead to', async () => {
  const [user, page] = [await cluster.user(), await openApp()];
  const url = new URL(await call(page, 'authorisationUrl', home));
  const visit = async (target: string, heading: string, name: string) => {
    await page.goto(target);
    await page.getByRole('heading', { name: heading }).waitFor();
    await inspect(page, name);
  };
  await page.goto(url.href);
  await submit(page, user.userId, 'Sign in');
  await page.getByRole('button', { name: 'Use another account' }).waitFor();
  await visit(`${home}/account?action=org.matrix.cross_signing_reset`, 'Reset your identity?', 'reset-identity');
  await visit(
    `${home}/_matrix/client/v3/login/sso/redirect?redirectUrl=im.app:/`,
    'Continue to your app?',
    'legacy-login',
  );
  url.searchParams.set('scope', `${url.searchParams.get('scope')} urn:synapse:admin:*`);
  await visit(url.href, 'This app needs an admin', 'consent-admin');
  await press(page, 'Use another account');
  await page.getByRole('button', { name: 'Sign in', exact: true }).waitFor();
  url.searchParams.delete('code_challenge');
  await visit(url.href, 'That did not work', 'bad-request');

  await visit(`${home}/account/recover`, 'Reset your password', 'recovery-without-email');
  const closed = await cluster.worker('client-api', { GANGLION_ALLOW_REGISTRATION: 'false' }).start();
  await page.route(`${home}/account/sign-up`, (route) => answerFrom(closed, route));
  await visit(`${home}/account/sign-up`, 'Registration is closed', 'sign-up-closed');
});
