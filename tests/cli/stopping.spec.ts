import { spawn } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { birthOf } from '@ganglion/platform';
import {
  cleanUp,
  Command,
  endCommands,
  ROOT,
  serverEnv,
  start,
  statusOf,
  temporaryFolder,
  until,
  WITHOUT_FEDERATION,
} from './command.ts';
import { signalAll, survivors } from './processes.ts';

const dataDir = temporaryFolder();
// Under npm, this is the host's Node, from which the launcher may have to switch.
const LAUNCHER = [process.env.npm_node_execpath ?? process.execPath, join(ROOT, 'apps/cli/bin/ganglion.js'), 'start'];
const SINGLE = '--single-process';
const NPM_START = ['npm', 'start', '--'];

afterAll(cleanUp);

async function expectToServe(server: Command): Promise<void> {
  expect(await statusOf(`${(await server.ready()).url}/_matrix/client/versions`)).toBe(200);
}

async function expectNothingToOutlive(server: Command): Promise<void> {
  const processes = server.processes();
  process.kill(server.pid, 'SIGKILL');
  await until('every process to end', () => survivors(processes).length === 0);
}

// A signal takes the same way however many workers there are, so only the first case has them all.
describe('from a shell,', () => {
  afterEach(endCommands);

  const ctrlC = (pid: number) => process.kill(-pid, 'SIGINT');
  const terminate = (pid: number) => process.kill(pid, 'SIGTERM');

  it.each([
    ['npm start', 'Ctrl-C', NPM_START, ctrlC],
    ['npm start', 'SIGTERM to its pid alone', [...NPM_START, SINGLE], terminate],
    ['the launcher', 'Ctrl-C', [...LAUNCHER, SINGLE], ctrlC],
    ['the launcher', 'SIGTERM to its pid alone', [...LAUNCHER, SINGLE], terminate],
  ])('%s leaves nothing running after %s', async (_way, _signal, argv, stop) => {
    const server = new Command(argv, serverEnv(dataDir));
    await server.ready();
    const processes = server.processes(/^ganglion |postgres|redis-server/);
    stop(server.pid);
    expect(await server.exitCode).toBe(0);
    expect(survivors(processes)).toEqual([]);
    expect((await server.finished()).stdout).not.toContain('restarting');
  });

  it.each([
    ['npm start', NPM_START],
    ['the launcher', LAUNCHER],
  ])('%s is not outlived by the server after SIGKILL', async (_, argv) => {
    const server = new Command([...argv, SINGLE], serverEnv(dataDir));
    await server.ready();
    await expectNothingToOutlive(server);
  });
});

// Each test kills the server that the one before it started.
describe('after SIGKILL', () => {
  let server: Command;
  beforeAll(() => void (server = start(dataDir, {}, SINGLE)));
  afterAll(endCommands);

  it('of the supervisor alone, the next start ends orphans that cannot leave, and takes their port', async () => {
    const { url } = await server.ready();
    const orphans = server.processes(/^ganglion (?!supervisor)|postgres|redis-server/);
    signalAll(orphans, 'SIGSTOP');
    process.kill(server.pid, 'SIGKILL');
    server = start(dataDir, { GANGLION_PORT: new URL(url).port }, SINGLE);
    await expectToServe(server);
    expect(survivors(orphans)).toEqual([]);
  });

  it('of everything, the next start works, and spares a process that has been given an old pid', async () => {
    await server.ready();
    const processes = server.processes();
    signalAll(processes, 'SIGSTOP');
    signalAll(processes, 'SIGKILL');
    await until('every process to end', () => survivors(processes).length === 0);

    const bystander = spawn('sleep', ['600']);
    try {
      for (const file of ['run/single-process-1.pid', 'postgres/postmaster.pid'].map((name) => join(dataDir, name))) {
        writeFileSync(file, readFileSync(file, 'utf8').replace(/^\d+/, String(bystander.pid)));
      }
      server = start(dataDir, WITHOUT_FEDERATION);
      await expectToServe(server);
      expect(birthOf(bystander.pid!)).toBeDefined();
    } finally {
      bystander.kill();
    }
  });

  it('of the supervisor alone, its children leave', async () => {
    await server.ready();
    expect(
      server
        .processes(/^ganglion /)
        .map(({ title }) => title)
        .sort(),
    ).toEqual(['background', 'client-api', 'gateway', 'media', 'supervisor', 'sync'].map((name) => `ganglion ${name}`));
    await expectNothingToOutlive(server);
  });
});

describe('while the database is being created', () => {
  afterEach(endCommands);

  it.each(['SIGINT', 'SIGKILL'] as const)('%s leaves nothing running, nor in the way', async (signal) => {
    const folder = temporaryFolder();
    const server = start(folder, {}, SINGLE);
    await until('initdb', () => server.stdout.includes('Creating a PostgreSQL database'));
    const processes = server.processes();
    process.kill(-server.pid, signal);
    expect(await server.finished()).toMatchObject({ code: signal === 'SIGINT' ? 0 : null, stderr: '' });
    await expectToServe(start(folder, {}, SINGLE));
    await until('every process to end', () => survivors(processes).length === 0);
  });
});
