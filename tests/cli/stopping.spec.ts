import { spawn } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { birthOf } from '@ganglion/embedded';
import { cleanUp, Command, endCommands, ROOT, serverEnv, start, statusOf, temporaryFolder, until } from './command.ts';
import { signalAll, survivors } from './processes.ts';

const dataDir = temporaryFolder();
// Under npm, this is the host's Node, from which the launcher may have to switch.
const LAUNCHER = [process.env.npm_node_execpath ?? process.execPath, join(ROOT, 'apps/cli/bin/ganglion.js'), 'start'];
const WAYS: [string, string[]][] = [
  ['npm start', ['npm', 'start']],
  ['the launcher', LAUNCHER],
];

afterEach(endCommands);
afterAll(cleanUp);

async function expectToServe(server: Command): Promise<void> {
  expect(await statusOf(`${(await server.ready()).url}/_matrix/client/versions`)).toBe(200);
}

describe.each(WAYS)('%s', (_, argv) => {
  it.each([
    ['Ctrl-C', (pid: number) => process.kill(-pid, 'SIGINT')],
    ['SIGTERM to its pid alone', (pid: number) => process.kill(pid, 'SIGTERM')],
  ])('leaves nothing running after %s', async (_, stop) => {
    const server = new Command(argv, serverEnv(dataDir));
    await server.ready();
    const processes = server.processes(/^ganglion |postgres|redis-server/);
    stop(server.pid);
    expect(await server.exitCode).toBe(0);
    expect(survivors(processes)).toEqual([]);
    expect((await server.finished()).stdout).not.toContain('restarting');
  });

  it('is not outlived by the server after SIGKILL', async () => {
    const server = new Command(argv, serverEnv(dataDir));
    await server.ready();
    const processes = server.processes();
    process.kill(server.pid, 'SIGKILL');
    await until('every process to end', () => survivors(processes).length === 0);
  });
});

describe('after SIGKILL', () => {
  it('of the supervisor alone, its children leave', async () => {
    const server = start(dataDir);
    await server.ready();
    const processes = server.processes();
    process.kill(server.pid, 'SIGKILL');
    await until('every process to end', () => survivors(processes).length === 0);
  });

  it('of the supervisor alone, the next start ends orphans that cannot leave, and takes their port', async () => {
    const server = start(dataDir);
    const { url } = await server.ready();
    const orphans = server.processes(/^ganglion (?!supervisor)|postgres|redis-server/);
    signalAll(orphans, 'SIGSTOP');
    process.kill(server.pid, 'SIGKILL');
    await expectToServe(start(dataDir, { GANGLION_PORT: new URL(url).port }));
    expect(survivors(orphans)).toEqual([]);
  });

  it('of everything, the next start works, and spares a process that has been given an old pid', async () => {
    const server = start(dataDir);
    await server.ready();
    const processes = server.processes();
    signalAll(processes, 'SIGSTOP');
    signalAll(processes, 'SIGKILL');
    await until('every process to end', () => survivors(processes).length === 0);

    const bystander = spawn('sleep', ['600']);
    try {
      for (const file of ['run/gateway-1.pid', 'postgres/postmaster.pid'].map((name) => join(dataDir, name))) {
        writeFileSync(file, readFileSync(file, 'utf8').replace(/^\d+/, String(bystander.pid)));
      }
      await expectToServe(start(dataDir));
      expect(birthOf(bystander.pid!)).toBeDefined();
    } finally {
      bystander.kill();
    }
  });
});

describe('while the database is being created', () => {
  it.each(['SIGINT', 'SIGKILL'] as const)('%s leaves nothing running, nor in the way', async (signal) => {
    const folder = temporaryFolder();
    const server = start(folder, {}, '--single-process');
    await until('initdb', () => server.stdout.includes('Creating a PostgreSQL database'));
    const processes = server.processes();
    process.kill(-server.pid, signal);
    expect(await server.finished()).toMatchObject({ code: signal === 'SIGINT' ? 0 : null, stderr: '' });
    await expectToServe(start(folder, {}, '--single-process'));
    await until('every process to end', () => survivors(processes).length === 0);
  });
});
