import { spawn, type ChildProcess } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import pg from 'pg';
import { freePort } from '../harness/free-port.ts';
import { newSigningKey, OPEN_SYNAPSE, synapsePython } from '../harness/synapse-setup.ts';
import { until } from '../harness/until.ts';
import { SLIDING_SYNC, type Target } from './user.ts';

const QUIET = {
  version: 1,
  handlers: { out: { class: 'logging.StreamHandler' } },
  root: { level: 'ERROR', handlers: ['out'] },
};

export interface Synapse extends Target, AsyncDisposable {
  /** With workers: starts another for sync, sends the clients there, and then ends the old one. */
  replaceSync(): Promise<void>;
}

/**
 * Synapse on the PostgreSQL and Redis of the Ganglion in `dataDir`, so on the same settings. As workers, it has one for
 * `/sync`, and one that builds and writes events and to-device messages. Clients go straight to each, through no proxy.
 */
export async function startSynapse(dataDir: string, hasWorkers: boolean): Promise<Synapse> {
  await using cleanup = new AsyncDisposableStack();
  const folder = cleanup.adopt(mkdtempSync(join(tmpdir(), 'synapse-')), (path) => rmSync(path, { recursive: true }));
  const file = (name: string, content: unknown): string => {
    writeFileSync(join(folder, name), typeof content === 'string' ? content : JSON.stringify(content));
    return join(folder, name);
  };
  const postgres = { host: join(dataDir, 'postgres'), user: 'ganglion' };
  const database = hasWorkers ? 'synapse_workers' : 'synapse';
  const admin = new pg.Client({ ...postgres, database: 'postgres' });
  await admin.connect();
  await admin.query(`create database ${database}`).finally(() => admin.end());

  const socket = (name: string): { path: string } => ({ path: join(folder, `${name}.sock`) });
  const logConfig = file('log.yaml', QUIET);
  const shared = file('shared.yaml', {
    ...OPEN_SYNAPSE,
    server_name: 'localhost',
    signing_key_path: file('signing.key', newSigningKey()),
    macaroon_secret_key: randomUUID(),
    media_store_path: join(folder, 'media'),
    log_config: logConfig,
    database: { name: 'psycopg2', args: { ...postgres, dbname: database, cp_min: 5, cp_max: 10 } },
    ...(hasWorkers && {
      redis: { enabled: true, path: join(dataDir, 'redis/redis.sock') },
      instance_map: { main: socket('main'), writer: socket('writer') },
      stream_writers: { events: ['writer'], to_device: ['writer'] },
    }),
  });

  const processes = new Map<string, ChildProcess>();
  async function launch(name: string, owner = cleanup): Promise<string> {
    const port = await freePort();
    const listeners = [
      { port, type: 'http', bind_addresses: ['127.0.0.1'], resources: [{ names: ['client'] }] },
      ...(hasWorkers ? [{ ...socket(name), type: 'http', resources: [{ names: ['replication'] }] }] : []),
    ];
    const app = `synapse.app.${name === 'main' ? 'homeserver' : 'generic_worker'}`;
    const worker = { worker_app: app, worker_name: name, worker_listeners: listeners, worker_log_config: logConfig };
    const own = file(`${name}.yaml`, name === 'main' ? { listeners } : worker);
    // A proxy from the environment would take its requests off loopback.
    const options = { cwd: folder, env: { PATH: process.env.PATH } };
    const child = spawn(synapsePython(), ['-m', app, '-c', shared, '-c', own], { ...options, stdio: 'inherit' });
    const closed = once(child, 'close');
    owner.defer(async () => {
      child.kill('SIGKILL');
      await closed;
    });
    const url = `http://127.0.0.1:${port}`;
    processes.set(url, child);
    await until(`Synapse's ${name}`, async () => child.exitCode !== null || (await fetch(`${url}/health`)).ok);
    if (child.exitCode !== null) throw new Error(`Synapse's ${name} did not start`);
    return url;
  }

  const url = await launch('main');
  const [firstSync, writer] = hasWorkers ? await Promise.all([launch('sync'), launch('writer')]) : [url, url];
  const running = cleanup.move();
  let sync = firstSync;
  const isSync = (path: string): boolean => path.startsWith('/sync') || path.startsWith(SLIDING_SYNC);
  return {
    urlFor: (path) => (isSync(path) ? sync : /\/send(ToDevice)?\//.test(path) ? writer : url),
    async replaceSync() {
      const old = processes.get(sync);
      sync = await launch(`sync${processes.size}`, running);
      old?.kill('SIGTERM');
    },
    [Symbol.asyncDispose]: () => running.disposeAsync(),
  };
}
