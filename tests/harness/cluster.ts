import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { startPostgres, startRedis, type EmbeddedService } from '@ganglion/platform';
import { Redis } from 'ioredis';
import pg from 'pg';
import { LOCALHOST } from './certificate.ts';
import { Client, closeConnections, PASSWORD } from './client.ts';
import { freePort } from './free-port.ts';
import { Link } from './link.ts';
import { seedPostgres } from './postgres-template.ts';
import { until } from './until.ts';
import { LOOPBACK_ONLY, Worker } from './worker.ts';

export const SERVER_NAME = 'example.test';

export { freePort };

export interface ClusterOptions {
  /** Of `client-api`, and of `sync`. */
  replicas?: number;
  env?: NodeJS.ProcessEnv;
  /** The gateway's, for a test whose settings must name it. */
  port?: number;
  /** Replicas of each of federation's three workers. With any, the server is `localhost` and a port, over TLS. */
  federation?: number;
  /** Replicas of `media`. Its files go under the cluster's folder. */
  media?: number;
  /** Loads `pg_stat_statements`, which `ColdReplica` needs. */
  countsStatements?: boolean;
}

/** A real Postgres, a real Redis, and each worker as its own process. The gateway takes the replicas in turn. */
export class Cluster {
  readonly folder = mkdtempSync(join(tmpdir(), 'ganglion-'));
  postgres!: EmbeddedService;
  redis!: EmbeddedService;
  clientApis: Worker[] = [];
  syncs: Worker[] = [];
  receivers: Worker[] = [];
  senders: Worker[] = [];
  resolvers: Worker[] = [];
  mediaWorkers: Worker[] = [];
  gateway!: Worker;
  serverName = SERVER_NAME;
  /** The way in for other servers. */
  readonly link = new Link();
  readonly workers: Worker[] = [];
  private users = 0;
  private pool: pg.Pool | undefined;

  constructor(private readonly options: ClusterOptions = {}) {}

  get url(): string {
    return this.gateway.address;
  }

  /** A client with no access token. */
  get anonymous(): Client {
    return new Client(this.url);
  }

  async start(): Promise<void> {
    await Promise.all([this.startPostgres(), this.startRedis()]);
    const { replicas: clientSide = 2, federation = 0, media = 0 } = this.options;
    const tls = federation > 0 ? await this.openToPeers() : {};
    const replicas = (app: string, length: number) => Array.from({ length }, () => this.worker(app));
    this.clientApis = replicas('client-api', clientSide);
    this.syncs = replicas('sync', clientSide);
    this.receivers = replicas('federation-receiver', federation);
    this.senders = replicas('federation-sender', federation);
    this.resolvers = replicas('state-resolver', federation);
    this.mediaWorkers = replicas('media', media);
    this.gateway = this.worker('gateway', {
      GANGLION_PORT: String(this.options.port ?? (await freePort())),
      GANGLION_GATEWAY__CLIENT_API: JSON.stringify(this.clientApis.map(({ address }) => address)),
      GANGLION_GATEWAY__SYNC: JSON.stringify(this.syncs.map(({ address }) => address)),
      GANGLION_GATEWAY__FEDERATION_RECEIVER: JSON.stringify(this.receivers.map(({ address }) => address)),
      GANGLION_GATEWAY__MEDIA: JSON.stringify(this.mediaWorkers.map(({ address }) => address)),
      ...tls,
    });
    await Promise.all(this.workers.map((worker) => worker.start()));
  }

  /** In place of `start`: every worker in one process, which stands in for the gateway. */
  async startAsOne(env: NodeJS.ProcessEnv = {}): Promise<Worker> {
    await Promise.all([this.startPostgres(), this.startRedis()]);
    const tls = this.options.federation ? await this.openToPeers() : {};
    this.gateway = this.worker('single-process', { GANGLION_PORT: String(await freePort()), ...tls, ...env });
    return this.gateway.start();
  }

  /** Gives the gateway's settings for TLS. */
  private async openToPeers(): Promise<NodeJS.ProcessEnv> {
    const [certs, key, port] = [join(this.folder, 'tls.crt'), join(this.folder, 'tls.key'), await freePort()];
    writeFileSync(certs, LOCALHOST.cert);
    writeFileSync(key, LOCALHOST.key);
    this.serverName = `localhost:${await this.link.open(port)}`;
    return { GANGLION_TLS__CERTS: certs, GANGLION_TLS__KEY: key, GANGLION_TLS__PORT: String(port) };
  }

  async startPostgres(): Promise<void> {
    await seedPostgres(this.folder);
    const parameters = this.options.countsStatements ? { shared_preload_libraries: 'pg_stat_statements' } : undefined;
    this.postgres = await startPostgres({ dataDir: this.folder, parameters });
  }

  async startRedis(): Promise<void> {
    this.redis = await startRedis({ dataDir: this.folder });
  }

  /** Another worker on the same stores, not yet started. */
  worker(app: string, env: NodeJS.ProcessEnv = {}): Worker {
    const worker = new Worker(app, this.folder, `${app}-${this.workers.length}`, this.settings(env));
    this.workers.push(worker);
    return worker;
  }

  /** The variables that every process of this server gets. */
  settings(env: NodeJS.ProcessEnv = {}): NodeJS.ProcessEnv {
    return {
      GANGLION_SERVER_NAME: this.serverName,
      GANGLION_ALLOW_FEDERATION: String(Boolean(this.options.federation)),
      ...(this.options.federation && { NODE_EXTRA_CA_CERTS: join(this.folder, 'tls.crt') }),
      ...LOOPBACK_ONLY,
      GANGLION_DATA_DIR: this.folder,
      GANGLION_DATABASE_URL: this.postgres.url,
      GANGLION_REDIS_URL: this.redis.url,
      GANGLION_ALLOW_REGISTRATION: 'true',
      GANGLION_RATE_LIMIT__ENABLED: 'false',
      // Or a new replica would hold a test's whole log, and its reads of PostgreSQL would go untested.
      GANGLION_SYNC_REPLAY_ENTRIES: '0',
      ...this.options.env,
      ...env,
    };
  }

  /** Registers a new user, whose name begins with `name`. */
  async user(name = 'user'): Promise<Client> {
    const body = { username: `${name}${++this.users}`, password: PASSWORD, auth: { type: 'm.login.dummy' } };
    return new Client(this.url, await this.anonymous.post('/register', body));
  }

  async sql(text: string, values: unknown[] = []): Promise<any[]> {
    const { url } = this.postgres;
    if (this.pool?.options.connectionString !== url) {
      // A connection lasts from one poll of `until` to the next, and not through a restart of Postgres.
      this.pool = new pg.Pool({ connectionString: url, idleTimeoutMillis: 50 }).on('error', () => undefined);
    }
    return (await this.pool.query(text, values)).rows;
  }

  async withRedis<T>(use: (redis: Redis) => Promise<T>): Promise<T> {
    const redis = new Redis(decodeURIComponent(new URL(this.redis.url).pathname));
    return use(redis).finally(() => redis.disconnect());
  }

  async emptyRedis(): Promise<void> {
    await this.withRedis((redis) => redis.flushall());
  }

  /** Runs a `background` worker until `isDone`. An emptied Redis takes the jobs that it offers for new. */
  async housekeeping(isDone: () => Promise<boolean>, env: NodeJS.ProcessEnv = {}): Promise<void> {
    await this.emptyRedis();
    const background = await this.worker('background', env).start();
    await until('housekeeping', isDone).finally(() => background.stop());
  }

  /** How many sync requests are waiting for news, over all replicas. */
  async openPolls(): Promise<number> {
    const counts = await Promise.all(this.syncs.map((sync) => sync.metric('ganglion_sync_open_long_polls')));
    return counts.reduce((sum, count) => sum + count, 0);
  }

  /** Does something once a long poll is waiting. */
  async whenPolling<T>(action: () => Promise<T>): Promise<T> {
    await until('a long poll', async () => (await this.openPolls()) > 0);
    return action();
  }

  /** Log lines that tell of a fault in the server itself. */
  get faults(): string[] {
    const isFault = (line: string) => !line.startsWith('{') || /"level":"error"(?!.*Postgres is away)/.test(line);
    return this.workers.flatMap(({ lines }) => lines.filter(isFault));
  }

  async stop(): Promise<void> {
    await closeConnections();
    this.link.close();
    await Promise.all(this.workers.map((worker) => worker.stop('SIGKILL')));
    await Promise.all([this.postgres, this.redis].map(async (service?: EmbeddedService) => service?.stop()));
    rmSync(this.folder, { recursive: true, force: true });
  }
}

/** One cluster for the tests of a file. They fail if a worker logs a fault. */
export function useCluster(options: ClusterOptions = {}): Cluster {
  const cluster = new Cluster(options);
  beforeAll(() => cluster.start());
  afterAll(async () => {
    await cluster.stop();
    expect(cluster.faults).toEqual([]);
  });
  return cluster;
}
