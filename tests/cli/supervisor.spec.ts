import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { WORKER_NAMES } from '@ganglion/platform';
import { isServed, register } from './accounts.ts';
import { cleanUp, CLI, Command, serverEnv, start, statusOf, temporaryFolder, until } from './command.ts';
import { signalAll, survivors } from './processes.ts';

// Too long for a socket's path, and full of what a shell or a URL would misread.
const dataDir = join(temporaryFolder(), `it's my $data, 100% "größe"`, 'deep'.repeat(30));
let server: Command;
let url: string;
let operations: string;
let accessToken: string;

const scrape = async (): Promise<string> => (await fetch(`${operations}/metrics`)).text();

beforeAll(async () => {
  server = start(dataDir, { GANGLION_WORKERS__SYNC: '2' });
  const banner = await server.ready();
  ({ url, operations } = banner);
  accessToken = await register(url, banner.token!);
});
afterAll(cleanUp);

it('runs each worker as its own process, behind one port', async () => {
  expect(
    server
      .processes(/^ganglion /)
      .map(({ title }) => title)
      .sort(),
  ).toEqual([...WORKER_NAMES, 'supervisor', 'sync'].map((name) => `ganglion ${name}`).sort());
  expect(await isServed(url, accessToken)).toBe(true);
  expect(await statusOf(`${operations}/health/live`)).toBe(200);
  await until('readiness', async () => (await statusOf(`${operations}/health/ready`)) === 200);
  expect(await statusOf(`${url}/metrics`)).toBe(404);
});

it('covers every replica in one scrape', async () => {
  const lines = (await scrape()).trimEnd().split('\n');
  const memory = lines.filter((line) => line.startsWith('process_resident_memory_bytes{'));
  expect(memory.map((line) => /\{(.*)\}/.exec(line)![1]).sort()).toEqual([
    ...WORKER_NAMES.map((name) => `replica="1",worker="${name}"`).sort(),
    'replica="2",worker="sync"',
  ]);

  // Each family is declared once, each sample stands under its own family, and no series repeats.
  const names = lines.map((line) => (line.startsWith('#') ? line : line.slice(0, line.lastIndexOf(' '))));
  expect(new Set(names).size).toBe(names.length);
  let family = '';
  for (const line of lines) {
    if (line.startsWith('#')) family = line.split(' ')[2]!;
    else expect(line).toMatch(new RegExp(`^${family}(_bucket|_sum|_count)?\\{(\\w+="(\\\\.|[^"\\\\])*",?)+\\} \\S+$`));
  }
});

it.each(['start', 'migrate'])('refuses `%s` on the same data_dir, and carries on', async (command) => {
  const { code, stderr } = await new Command([...CLI, command], serverEnv(dataDir)).finished();
  expect(stderr).toMatch(new RegExp(`^ganglion: Ganglion is already running on .* \\(pid ${server.pid}\\).*\n$`));
  expect(code).toBe(1);
  expect(await isServed(url, accessToken)).toBe(true);
});

it.each([
  ['gateway', /^ganglion gateway/],
  ['client-api', /^ganglion client-api/],
  ['sync', /^ganglion sync/],
  ['federation-sender', /^ganglion federation-sender/],
  ['redis', /^redis-server/],
  ['postgres', /\/postgres -D/],
])('restarts %s when it is killed', async (name, title) => {
  const victims = server.processes(title);
  signalAll(victims, 'SIGKILL');
  const counted = new RegExp(`^ganglion_child_restarts_total\\{child="${name}",replica="1".*\\} 1$`, 'm');
  await until('the restart to be counted', async () => counted.test(await scrape()));
  await until('readiness', async () => (await statusOf(`${operations}/health/ready`)) === 200);
  await until('service', () => isServed(url, accessToken));
  expect(server.processes(title)).toHaveLength(victims.length);
});

it('is live but not ready while a worker is frozen, and still gives the metrics of the others', async () => {
  const frozen = server.processes(/^ganglion client-api/);
  signalAll(frozen, 'SIGSTOP');
  const [live, ready, metrics] = await Promise.all([
    statusOf(`${operations}/health/live`),
    statusOf(`${operations}/health/ready`),
    scrape(),
  ]).finally(() => signalAll(frozen, 'SIGCONT'));
  expect([live, ready]).toEqual([200, 503]);
  expect(metrics).toContain('worker="sync"');
});

it('stops the stores only after the workers, and leaves nothing', async () => {
  const all = server.processes();
  const stores = server.processes(/^redis-server|\/postgres -D/);
  const [slow, others] = [server.processes(/^ganglion client-api/), server.processes(/^ganglion sync/)];
  signalAll(slow, 'SIGSTOP');
  process.kill(server.pid, 'SIGTERM');
  await until('the other workers to end', () => survivors(others).length === 0);
  expect(await statusOf(`${operations}/health/ready`)).toBe(503);
  expect(survivors(stores)).toHaveLength(2);

  signalAll(slow, 'SIGCONT');
  expect(await server.finished()).toMatchObject({ code: 0, stderr: '' });
  expect(survivors(all)).toEqual([]);
  expect(readdirSync(join(dataDir, 'run'))).toEqual([]);
});

it('serves the same data as a single process, and offers no token now that there is an account', async () => {
  const single = start(dataDir, {}, '--single-process');
  const banner = await single.ready();
  expect(banner.token).toBeUndefined();
  expect(await isServed(banner.url, accessToken)).toBe(true);
  const titles = single.processes(/^ganglion /).map(({ title }) => title);
  expect(titles).toEqual(['ganglion supervisor', 'ganglion single-process']);
});
