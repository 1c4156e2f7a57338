import { spawn } from 'node:child_process';
import { chmodSync, cpSync, mkdirSync, mkdtempSync, readdirSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { Redis } from 'ioredis';
import pg from 'pg';
import { birthOf, startPostgres, startRedis, type EmbeddedService } from '../index.ts';

// Closed to others like a home folder, and with a path that no socket or URL could hold.
const home = mkdtempSync(join(tmpdir(), 'ganglion-embedded-'));
const dataDir = join(home, `it's "ours", 100% $größe`, 'deep'.repeat(30));
const started: EmbeddedService[] = [];

async function start(starter: typeof startPostgres, folder = dataDir): Promise<EmbeddedService> {
  const service = await starter({ dataDir: folder });
  started.push(service);
  return service;
}

async function query({ url }: EmbeddedService, sql: string): Promise<any> {
  const client = new pg.Client({ connectionString: url });
  client.on('error', () => undefined);
  await client.connect();
  return (await client.query(sql).finally(() => client.end())).rows;
}

afterEach(() => Promise.all(started.splice(0).map((service) => service.stop())));
afterAll(() => rmSync(home, { recursive: true }));

describe('PostgreSQL', () => {
  it('is durable and private, and keeps its URL and its data', async () => {
    const first = await start(startPostgres);
    const [settings] = await query(
      first,
      `select current_setting('fsync') as fsync, current_setting('listen_addresses') as tcp, datcollate,
         pg_encoding_to_char(encoding) as encoding from pg_database where datname = current_database()`,
    );
    expect(settings).toEqual({ fsync: 'on', tcp: '', datcollate: 'C', encoding: 'UTF8' });
    for (const folder of [home, join(dataDir, 'postgres')]) expect(statSync(folder).mode & 0o777).toBe(0o700);
    await query(first, 'create table kept as select 1 as n');
    await first.stop();
    expect(await first.exited).toBe('exit code 0');

    const second = await start(startPostgres);
    expect(second.url).toBe(first.url);
    expect(await query(second, 'select n from kept')).toEqual([{ n: 1 }]);
  });

  it('ends the busy backends of a killed postmaster', async () => {
    const first = await start(startPostgres);
    const busy = query(first, 'do $$ begin loop end loop; end $$').catch(() => 'ended');
    let backends = [];
    while (backends.length === 0) backends = await query(first, `select pid from pg_stat_activity where query ^@ 'do'`);
    process.kill(first.pid, 'SIGKILL');
    expect(await first.exited).toBe('signal SIGKILL');
    expect(await busy).toBe('ended');
    expect(await query(await start(startPostgres), 'select 1 as n')).toEqual([{ n: 1 }]);
  });

  it('starts over a pid file whose pid is now that of a bystander', async () => {
    await (await start(startPostgres)).stop();
    const { uid, gid } = statSync(join(dataDir, 'postgres'));
    const bystander = spawn('sleep', ['600'], { cwd: '/', ...(process.getuid?.() === 0 && { uid, gid }) });
    try {
      writeFileSync(join(dataDir, 'postgres/postmaster.pid'), `${bystander.pid}\n`);
      await start(startPostgres);
      expect(birthOf(bystander.pid!)).toBeDefined();
    } finally {
      bystander.kill();
    }
  });

  it('starts on a copy that has lost its owner and its mode', async () => {
    await (await start(startPostgres)).stop();
    const copy = join(home, 'copy');
    cpSync(dataDir, copy, { recursive: true });
    chmodSync(join(copy, 'postgres'), 0o755);
    expect(await query(await start(startPostgres, copy), 'select 1 as n')).toEqual([{ n: 1 }]);
  });

  it('starts after an interrupted initdb', async () => {
    const folder = join(home, 'interrupted');
    mkdirSync(join(folder, 'postgres.partial-killed/base'), { recursive: true });
    const abort = new AbortController();
    const interrupted = startPostgres({ dataDir: folder, signal: abort.signal });
    while (readdirSync(folder).length < 2) await sleep(5);
    abort.abort();
    await expect(interrupted).rejects.toMatchObject({ name: 'AbortError' });
    await start(startPostgres, folder);
    expect(readdirSync(folder)).toEqual(['postgres']);
  });

  it('says in one line why it cannot start', async () => {
    const folder = join(home, 'old');
    mkdirSync(join(folder, 'postgres'), { recursive: true });
    writeFileSync(join(folder, 'postgres/PG_VERSION'), '9.6\n');
    writeFileSync(join(folder, 'postgres/postgresql.conf'), '');
    await expect(startPostgres({ dataDir: folder })).rejects.toThrow(/^.*did not start.*version 9\.6.*$/);
  });
});

describe('Redis', () => {
  it('is private, and replaces an orphan under the same URL', async () => {
    const orphan = await start(startRedis);
    const service = await start(startRedis);
    expect(await orphan.exited).toBe('signal SIGKILL');
    expect(service.url).toBe(orphan.url);
    expect(statSync(join(dataDir, 'redis')).mode & 0o777).toBe(0o700);

    const client = new Redis({ path: new URL(service.url).pathname });
    expect(await client.info('server').finally(() => client.disconnect())).toMatch(/^tcp_port:0\s/m);
  });

  it('says what to install when there is none to be had', async () => {
    const { PATH } = process.env;
    process.env.PATH = home;
    try {
      await expect(startRedis({ dataDir })).rejects.toThrow(/^No Redis was found\. Install .* or set redis_url$/);
    } finally {
      process.env.PATH = PATH;
    }
  });
});
