import { once } from 'node:events';
import { chmodSync, readFileSync, writeFileSync } from 'node:fs';
import { connect } from 'node:net';
import { join } from 'node:path';
import { redisBinary, startPostgres, startRedis, type Migration } from '@ganglion/platform';
import { Redis } from 'ioredis';
import { cleanUp, start, temporaryFolder, until, WITHOUT_FEDERATION, type Command } from '../cli/command.ts';
import { closeConnections, type Client } from '../harness/client.ts';
import { LOOPBACK_ONLY, Worker } from '../harness/worker.ts';
import { buildLaterRelease, LATER_RELEASE } from '../upgrade/build-later-release.ts';
import { chat, register } from './chat.ts';
import { loopbackAddresses, tcpPostgres, type Certificate } from './stores.ts';
import { Daemon, debianDaemon, run } from './tools.ts';

const PASSWORD = 'p@ss/w%rd#1';
const LOGIN = { user: 'chat', password: PASSWORD, database: 'chat' };
const nextAddress = loopbackAddresses();
const servers: { stop(): Promise<unknown> }[] = [];

afterEach(async () => {
  await closeConnections();
  await Promise.all(servers.splice(0).map((server) => server.stop()));
  await cleanUp();
});

/** It is its own authority. */
function certificateFor(...addresses: string[]): Certificate {
  const folder = temporaryFolder();
  const [cert, key] = [join(folder, 'cert.pem'), join(folder, 'key.pem')];
  const names = `subjectAltName=${addresses.map((address) => `IP:${address}`).join(',')}`;
  const kind = ['-x509', '-newkey', 'ec', '-pkeyopt', 'ec_paramgen_curve:P-256', '-nodes', '-days', '2'];
  run('openssl', ['req', ...kind, '-subj', '/CN=test', '-addext', names, '-out', cert, '-keyout', key]);
  return { cert, key };
}

async function keep(daemon: Daemon, host: string, port: number): Promise<Daemon> {
  servers.push(daemon);
  await until(`${host}:${port} to open`, async () => {
    const socket = connect(port, host);
    await once(socket, 'connect');
    return socket.destroy();
  });
  return daemon;
}

/** Redis on port 6379 of `host`, or with the flag a Sentinel. It speaks only TLS. */
async function tlsRedis(
  host: string,
  { cert, key }: Certificate,
  lines: string[],
  ...flags: string[]
): Promise<Daemon> {
  const folder = temporaryFolder();
  const tls = [`tls-cert-file ${cert}`, `tls-key-file ${key}`, `tls-ca-cert-file ${cert}`, 'tls-auth-clients no'];
  const network = [`bind ${host}`, `bind-source-addr ${host}`, 'port 0', 'tls-port 6379', 'tls-replication yes'];
  writeFileSync(join(folder, 'redis.conf'), [...tls, ...network, ...lines].join('\n'));
  const { command, env } = await redisBinary({ dataDir: folder });
  return keep(new Daemon(command, [join(folder, 'redis.conf'), ...flags], { env, cwd: folder }), host, 6379);
}

async function serve(env: NodeJS.ProcessEnv, ...flags: string[]): Promise<{ user: Client; server: Command }> {
  const server = start(temporaryFolder(), { GANGLION_RATE_LIMIT__ENABLED: 'false', ...env }, ...flags);
  const { url, token, operations } = await server.ready();
  await until(
    'readiness',
    async () => (await fetch(`${operations}/health/ready`, { headers: { connection: 'close' } })).ok,
  );
  servers.unshift({ stop: () => server.end() });
  return { user: await register(url, 'alice', token), server };
}

async function refusal(env: NodeJS.ProcessEnv): Promise<string> {
  const { code, stdout, stderr } = await start(temporaryFolder(), env).finished();
  expect(stderr).toMatch(/^ganglion: .*\n$/);
  expect(stdout + stderr).not.toContain('p@ss');
  expect(code).toBe(1);
  return stderr;
}

/** Resolves once a message has been written to this Redis's stream, and every worker is reading that. */
async function expectLogThrough(host: string, user: Client): Promise<void> {
  const redis = new Redis({ host, password: PASSWORD, tls: { rejectUnauthorized: false } });
  try {
    const writes = async () => Number(/cmdstat_xadd:calls=(\d+)/.exec(await redis.info('commandstats'))?.[1] ?? 0);
    const before = await writes();
    await until('the log to pass through Redis', async () => {
      await chat(user, user, 'hello');
      const readers = String(await redis.client('LIST')).match(/cmd=xread/g) ?? [];
      return readers.length >= 2 && (await writes()) > before;
    });
  } finally {
    redis.disconnect();
  }
}

it('reaches Postgres and Redis over TLS, and only when their certificates are right', async () => {
  const host = nextAddress();
  const tls = certificateFor(host);
  servers.push(await tcpPostgres(temporaryFolder(), host, LOGIN, tls));
  await tlsRedis(host, tls, [`requirepass "${PASSWORD}"`]);
  const env = {
    GANGLION_DATABASE_URL: `postgres://chat:${encodeURIComponent(PASSWORD)}@${host}/chat?sslmode=require`,
    GANGLION_DATABASE_TLS_CA: tls.cert,
    GANGLION_REDIS_URL: `rediss://:${encodeURIComponent(PASSWORD)}@${host}`,
    GANGLION_REDIS_TLS_CA: tls.cert,
  };

  const otherHost = nextAddress();
  const misnamed = certificateFor(nextAddress());
  await tlsRedis(otherHost, misnamed, []);
  const refusals = await Promise.all([
    refusal({ ...env, GANGLION_DATABASE_TLS_CA: '' }),
    refusal({ ...env, GANGLION_DATABASE_TLS_CA: tls.key }),
    refusal({ ...env, GANGLION_DATABASE_PASSWORD: 'p@ss' }),
    refusal({ ...env, GANGLION_REDIS_TLS_CA: misnamed.cert }),
    refusal({ ...env, GANGLION_REDIS_URL: `redis://${otherHost}`, GANGLION_REDIS_TLS_CA: misnamed.cert }),
    refusal({ ...env, GANGLION_REDIS_PASSWORD: 'p@ss' }),
  ]);
  expect(refusals).toEqual(
    [
      /database_url: self-signed certificate/,
      /database_tls_ca: .* holds no PEM certificate/,
      /database_url: password authentication failed/,
      /redis_url: self-signed certificate/,
      /redis_url: .*does not match certificate/,
      /redis_url: WRONGPASS/,
    ].map((pattern) => expect.stringMatching(pattern)),
  );

  const { user, server } = await serve({ ...env, ...WITHOUT_FEDERATION });
  expect(await chat(user, user, 'hello')).toEqual(['hello']);
  await expectLogThrough(host, user);
  expect(server.stderr).toBe('');
});

it('trusts an authority that is renewed while it runs', async () => {
  const [host, folder] = [nextAddress(), temporaryFolder()];
  const tls = certificateFor(host);
  const postgres = await tcpPostgres(folder, host, LOGIN, tls);
  servers.push(postgres);
  const redis = await tlsRedis(host, tls, [`requirepass "${PASSWORD}"`]);
  const { user } = await serve({
    ...WITHOUT_FEDERATION,
    GANGLION_DATABASE_URL: `postgres://chat:${encodeURIComponent(PASSWORD)}@${host}/chat`,
    GANGLION_DATABASE_TLS_CA: tls.cert,
    GANGLION_REDIS_URL: `rediss://:${encodeURIComponent(PASSWORD)}@${host}`,
    GANGLION_REDIS_TLS_CA: tls.cert,
  });

  await Promise.all([postgres.stop(), redis.stop()]);
  const renewed = certificateFor(host);
  writeFileSync(tls.cert, readFileSync(renewed.cert));
  writeFileSync(join(folder, 'postgres/server.crt'), readFileSync(renewed.cert));
  writeFileSync(join(folder, 'postgres/server.key'), readFileSync(renewed.key));
  servers.push(await startPostgres({ dataDir: folder, parameters: { listen_addresses: host } }));
  await tlsRedis(host, renewed, [`requirepass "${PASSWORD}"`]);
  await expectLogThrough(host, user);
});

it("follows Sentinel's failover, over TLS, and delivers messages meanwhile", async () => {
  const [first, second, sentinel, absent] = [nextAddress(), nextAddress(), nextAddress(), nextAddress()];
  const tls = certificateFor(first, second, sentinel);
  const common = [`requirepass "${PASSWORD}"`, `masterauth "${PASSWORD}"`, 'repl-diskless-sync-delay 0'];
  const master = await tlsRedis(first, tls, common);
  const replica = await tlsRedis(second, tls, [...common, `replicaof ${first} 6379`]);
  await until('the replica to have synchronised', () => replica.output.includes('Finished with success'));
  const watch = [
    'requirepass other',
    `sentinel monitor Main ${first} 6379 1`,
    `sentinel auth-pass Main "${PASSWORD}"`,
    'sentinel down-after-milliseconds Main 5000',
    'sentinel failover-timeout Main 10000',
  ];
  const watcher = await tlsRedis(sentinel, tls, watch, '--sentinel');
  await until('Sentinel to know the replica', () => /\+(slave|replica)/.test(watcher.output));

  const env = {
    GANGLION_REDIS_URL: 'rediss://Main',
    GANGLION_REDIS_PASSWORD: PASSWORD,
    GANGLION_REDIS_TLS_CA: tls.cert,
    GANGLION_REDIS_SENTINELS: `["${absent}:6379", "${sentinel}:6379"]`,
    GANGLION_REDIS_SENTINEL_PASSWORD: 'other',
  };
  expect(await refusal({ ...env, GANGLION_REDIS_URL: 'rediss://misspelt' })).toMatch(/redis_url: .*sentinels/i);
  const { user } = await serve({ ...env, ...WITHOUT_FEDERATION });
  await expectLogThrough(first, user);

  await master.stop();
  expect(await chat(user, user, 'without Redis')).toEqual(['without Redis']);
  await until('the failover', () => watcher.output.includes('+switch-master'));
  await expectLogThrough(second, user);
});

/** A later release's index build and backfill get to their end on this database. */
async function expectBackgroundMigrations(env: NodeJS.ProcessEnv): Promise<void> {
  const added: Migration[] = [
    { name: 'index', sql: 'create index concurrently later on events (type)', background: { kind: 'index' } },
    {
      name: 'backfill',
      sql: `select max(position)::text as cursor, count(*)
        from (select position from events where position > coalesce($1::bigint, 0) order by position limit $2) batch`,
      background: { kind: 'backfill', table: 'events' },
    },
  ];
  await buildLaterRelease();
  const folder = temporaryFolder();
  const redis = await startRedis({ dataDir: folder });
  const settings = { ...LOOPBACK_ONLY, ...env, GANGLION_REDIS_URL: redis.url, LATER_MIGRATIONS: JSON.stringify(added) };
  const worker = new Worker(LATER_RELEASE, folder, 'later', settings);
  try {
    await worker.start();
    for (const { name } of added) {
      const progress = `ganglion_background_migration_progress_ratio{migration="${name}"`;
      await until(`the ${name} to finish`, async () => (await worker.metric(progress)) === 1);
    }
    expect(worker.lines.filter((line) => line.includes('failed'))).toEqual([]);
  } finally {
    await worker.stop();
    await redis.stop();
  }
}

// This PgBouncer cannot track prepared statements.
it.each(['false', 'true'])(
  'works behind PgBouncer in transaction mode, with prepared statements set to %s',
  async (named) => {
    const host = nextAddress();
    servers.push(await tcpPostgres(temporaryFolder(), host, LOGIN));
    const folder = temporaryFolder();
    chmodSync(folder, 0o755);
    writeFileSync(join(folder, 'users'), `"chat" "${PASSWORD}"\n`);
    const settings = [
      '[databases]',
      `chat = host=${host}`,
      '[pgbouncer]',
      `listen_addr = ${host}`,
      'unix_socket_dir =',
      'auth_type = scram-sha-256',
      `auth_file = ${folder}/users`,
      'pool_mode = transaction',
      // Far fewer than the server opens, taken in turn, so that no two transactions of a client meet the same session.
      'default_pool_size = 2',
      'server_round_robin = 1',
      ...(process.getuid?.() === 0 ? ['user = nobody'] : []),
    ];
    writeFileSync(join(folder, 'pgbouncer.ini'), settings.join('\n'));
    await keep(debianDaemon('usr/sbin/pgbouncer', [join(folder, 'pgbouncer.ini')]), host, 6432);

    const pooled = {
      GANGLION_DATABASE_URL: `postgres://chat@${host}:6432/chat`,
      GANGLION_DATABASE_PASSWORD: PASSWORD,
      GANGLION_DATABASE_PREPARED_STATEMENTS: named,
    };
    const { user, server } = await serve(pooled, '--single-process');
    const texts = Array.from({ length: 20 }, (_, index) => `message ${index}`);
    expect((await Promise.all(texts.map((text) => chat(user, user, text)))).flat()).toEqual(texts);
    expect(server.stdout).not.toContain('"level":"error"');
    await expectBackgroundMigrations(pooled);
  },
);
