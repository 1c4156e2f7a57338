import { isAscii } from 'node:buffer';
import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { isListening, startPostgres, startRedis } from '@ganglion/platform';
import { cleanUp, CLI, Command, ROOT, serverEnv, start, takenPort, temporaryFolder, until } from './command.ts';

afterEach(cleanUp);

const ganglion = (args: string[], env: NodeJS.ProcessEnv = {}) => new Command([...CLI, ...args], env).finished();

async function expectRefusal(command: Command, cause: string): Promise<void> {
  const { code, stdout, stderr } = await command.finished();
  expect(stderr).toMatch(/^ganglion: .*\n$/);
  expect(stderr).toContain(cause);
  expect(stdout + stderr).not.toContain('hunter2');
  expect(code).toBe(1);
}

it('prints its version', async () => {
  const { version } = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'));
  expect(await ganglion(['--version'])).toEqual({ code: 0, stdout: `${version}\n`, stderr: '' });
});

describe('config', () => {
  it('generates a file that it accepts', async () => {
    const file = join(temporaryFolder(), 'my config.toml');
    writeFileSync(file, (await ganglion(['config', 'generate'])).stdout.replace('#port = 8008', 'port = 1'));
    const env = { GANGLION_REDIS_URL: 'redis://:hunter2@127.0.0.1', GANGLION_PROT: '2' };
    const { code, stdout, stderr } = await ganglion(['config', 'check', '--config', file], env);
    expect(stdout).toMatch(/:\nport = 1\nredis_url = \(hidden\)\n$/);
    expect(stderr).toContain('did you mean GANGLION_PORT?');
    expect(code).toBe(0);
  });

  it.each([['config', 'check'], ['start'], ['migrate'], ['worker', 'sync']])('is checked by %s', async (...args) => {
    const file = join(temporaryFolder(), 'ganglion.toml');
    writeFileSync(file, '\nprot = 1');
    await expectRefusal(new Command([...CLI, '--config', file, ...args]), `${file}, line 2: unknown setting prot`);
  });
});

describe('start says in one line that', () => {
  it.each([
    ['GANGLION_PORT', 'set port'],
    ['GANGLION_METRICS__PORT', 'set metrics.port'],
  ])('%s is taken', async (variable, advice) => {
    const port = await takenPort();
    const server = start(temporaryFolder(), { [variable]: String(port) });
    await expectRefusal(server, `Port ${port} on 127.0.0.1 is in use`);
    expect(server.stderr).toContain(advice);
  });

  it.each([
    ['GANGLION_DATABASE_URL', 'postgres', 'database_url'],
    ['GANGLION_REDIS_URL', 'redis', 'redis_url'],
  ])('%s is unreachable', async (variable, scheme, setting) => {
    const url = `${scheme}://user:hunter2@127.0.0.1:${await takenPort()}`;
    await expectRefusal(start(temporaryFolder(), { [variable]: url }), setting);
  });

  it.each([
    [{ GANGLION_DATABASE_PASSWORD: 'hunter2' }, 'database_password is set, but database_url is not'],
    [{ GANGLION_DATABASE_URL: 'postgres://user:hunter2/x@127.0.0.1:1/db' }, 'percent-encode the password'],
    [{ GANGLION_DATABASE_URL: 'postgres://user:hunter2@127.0.0.1:1/db?ssl=require' }, 'write sslmode='],
    [{ GANGLION_REDIS_URL: 'redis://:hunter2%@127.0.0.1:1' }, 'percent-encode the password'],
    [{ GANGLION_REDIS_URL: 'redis://127.0.0.1:1/hunter2' }, 'must be a database number'],
    [{ GANGLION_REDIS_SENTINELS: '["127.0.0.1"]' }, 'item 1: expected host:port'],
  ])('%j cannot be used', async (env, cause) => {
    await expectRefusal(start(temporaryFolder(), env), cause);
  });

  it('data_dir is not a folder', async () => {
    const file = join(temporaryFolder(), 'file');
    writeFileSync(file, '');
    await expectRefusal(start(file), `Cannot use ${file} as data_dir`);
  });
});

it('migrates the embedded database once, administers it with no server, and refuses another server_name', async () => {
  const dataDir = temporaryFolder();
  expect(await ganglion(['migrate'], serverEnv(dataDir))).toMatchObject({
    code: 0,
    stdout: expect.stringMatching(/^Applied /),
  });
  expect((await ganglion(['migrate'], serverEnv(dataDir))).stdout).toBe('The database is up to date.\n');
  expect(await ganglion(['admin', 'media', 'check', '--json'], serverEnv(dataDir))).toMatchObject({
    code: 0,
    stdout: '{"checked":0,"missing":0,"unmounted":0,"pruned":0}\n',
  });
  await expectRefusal(start(dataDir, { GANGLION_SERVER_NAME: 'example.org' }), 'belongs to "localhost"');
  expect(existsSync(join(dataDir, 'postgres/postmaster.pid'))).toBe(false);
});

it('runs a lone worker, or a whole server, on a Postgres and a Redis that it is given', async () => {
  const [stores, dataDir] = [temporaryFolder(), temporaryFolder()];
  const [postgres, redis] = await Promise.all([startPostgres({ dataDir: stores }), startRedis({ dataDir: stores })]);
  try {
    const env = { GANGLION_DATABASE_URL: postgres.url, GANGLION_REDIS_URL: redis.url };
    const socket = join(dataDir, 's');
    const worker = new Command(
      [...CLI, 'worker', 'sync'],
      serverEnv(dataDir, { ...env, GANGLION_UNIX_SOCKET_PATH: socket }),
    );
    await until('the worker', () => isListening(socket));
    expect(worker.processes()).toMatchObject([{ pid: worker.pid, title: 'ganglion sync' }]);
    process.kill(worker.pid, 'SIGTERM');
    expect(await worker.finished()).toMatchObject({ code: 0, stderr: '' });

    const server = start(dataDir, env, '--single-process');
    await server.ready();
    expect(server.processes(/postgres|redis/)).toEqual([]);
    await server.end();
  } finally {
    await Promise.all([postgres.stop(), redis.stop()]);
  }
});

// esbuild escapes other characters everywhere but in regular expressions and tagged templates.
it('has bundles that are all ASCII, which a process holds in half the memory', () => {
  const bundles = readdirSync(join(ROOT, 'dist')).filter((name) => name.endsWith('.js'));
  expect(bundles).toContain('sync.js');
  expect(bundles.filter((name) => !isAscii(readFileSync(join(ROOT, 'dist', name))))).toEqual([]);
});
