// The trial of docs/guides/kubernetes.md, as a new user follows it.
import { chat, register } from '../deploy/chat.ts';
import { App } from '../e2e/oauth/app.ts';
import { Browser } from '../e2e/sso/browser.ts';
import { Client, PASSWORD } from '../harness/client.ts';
import { download, upload } from '../harness/media.ts';
import { Load } from './load.ts';
import { Namespace } from './namespace.ts';
import { Release, TRIAL, UNDER_LOAD } from './release.ts';

/** What a node of 2 GiB has left beside the control plane. */
const MAX_MEBIBYTES = 1300;

const namespace = new Namespace();
const trial = new Release(namespace, 'trial').set(TRIAL, {
  serverName: 'example.org',
  config: { trusted_servers: [] },
});
const load = new Load([trial, trial]);
let admin: Client;
let oauthTokens: any;

async function forward(): Promise<void> {
  trial.url = `http://127.0.0.1:${await namespace.forward(trial.nameOf('gateway'), 8008)}`;
}

beforeAll(() => namespace.create());
afterAll(async () => {
  await load.workload.stop();
  await namespace.delete();
});

it('comes up, and keeps its first user on localhost', async () => {
  expect(await trial.deploy()).toContain('http://localhost:8008');
  await forward();
  const wellKnown = await new Client(trial.url).get('/.well-known/matrix/client');
  expect(wellKnown['m.homeserver'].base_url).toBe('http://localhost:8008');
  admin = await register(trial.url, 'admin', await trial.ganglion('client-api', 'admin', 'setup-token'));
  expect(await chat(admin, await admin.newDevice(), 'hello')).toEqual(['hello']);
});

it('passes `helm test`, and leaves no pod of it', async () => {
  expect(await trial.test()).toMatch(/ok: .*whoami.*ok: .*sync/s);
  if (await trial.keepsTestPod()) return;
  await namespace.until('the pod to go', async () => (await trial.pods('test')).length === 0);
});

it('fails no request when its workers are replaced under load, and fits its node', async () => {
  await trial.set(UNDER_LOAD, { workers: { gateway: { config: { log: 'info' } } } }).deploy();
  await forward();
  await load.workload.start();
  // A forwarded port leads to one pod, so the gateway's stays.
  await load.planned(() => trial.set({ config: { log: 'warn' } }).deploy());
  const rows = await namespace.until('the memory of every pod', async () => {
    const lines = (await namespace.kubectl('top', 'pods', '--no-headers')).split('\n');
    return lines.length === (await trial.pods()).length ? lines : undefined;
  });
  const mebibytes = rows.reduce((sum, row) => sum + Number(/(\d+)Mi/.exec(row)![1]), 0);
  console.log(`${rows.join('\n')}\n${mebibytes} MiB in all`);
  expect(mebibytes).toBeLessThan(MAX_MEBIBYTES);
  await load.finish();
});

it('turns OAuth on, and keeps the sessions that it had', async () => {
  await trial.set({ config: { oauth: { enabled: true } } }).deploy();
  await forward();
  const gateway = [{ address: trial.url }];
  const [browser, app] = [new Browser('http://localhost:8008', gateway), await new App(gateway).register()];
  await browser.submit(await browser.open('/account/sign-in'), { username: 'admin', password: PASSWORD });
  oauthTokens = await app.logIn(browser);
  expect(await chat(admin.via(gateway[0]!), app.clientWith(oauthTokens, admin.userId), 'again')).toEqual(['again']);
});

it('moves to new volumes through an archive on standard input', async () => {
  const uri = await upload(admin.via({ address: trial.url }), 'a file');
  const archive = await namespace.pipe([
    'exec',
    `deployment/${trial.nameOf('background')}`,
    '--',
    'ganglion',
    'backup',
    '-',
  ]);
  await trial.uninstall();
  await namespace.kubectl('delete', 'pvc', trial.selector());

  const job = `job/${trial.nameOf('backup')}`;
  expect(await trial.set({ backup: { restore: '-' } }).helm()).toContain(`attach --stdin ${job}`);
  await namespace.kubectl('wait', '--for=jsonpath={.status.ready}=1', '--timeout=5m', job);
  await namespace.pipe(['attach', '--stdin', job], archive);
  expect(await namespace.kubectl('logs', '--follow', job)).toContain('Restored example.org');
  await trial.set({ backup: { restore: '' } }).deploy();
  await forward();
  expect((await download(admin.via({ address: trial.url }), uri)).text).toBe('a file');
  const app = await new App([{ address: trial.url }]).register();
  expect(await app.works((await app.refresh(oauthTokens)).body)).toBe('200');
});
