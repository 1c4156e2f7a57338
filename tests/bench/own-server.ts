import { spawn } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import pg from 'pg';
import { freePort } from '../harness/free-port.ts';
import { LOOPBACK_ONLY } from '../harness/loopback.ts';
import { processTree } from '../harness/process-tree.ts';
import { until } from '../harness/until.ts';
import { Connections } from './connections.ts';
import type { Target } from './user.ts';

export interface OwnOptions {
  readonly clientApis?: number;
  readonly syncs?: number;
  readonly singleProcess?: boolean;
  /** A data folder that outlasts the server, in place of an empty one. */
  readonly keptDir?: string;
}

/** `ganglion start` with open registration and no rate limits. */
export class OwnServer {
  readonly dataDir: string;
  url = '';
  /** The supervisor's. */
  pid = 0;
  /** From the start of the command to its saying that it is ready. */
  readyMs = 0;
  private metricsPort = 0;
  private readonly jwtSecret = randomUUID();
  readonly options: OwnOptions;
  private stop = (): Promise<unknown> => Promise.resolve();

  private constructor(options: OwnOptions) {
    this.options = options;
    this.dataDir = options.keptDir ?? mkdtempSync(join(tmpdir(), 'ganglion-bench-'));
  }

  static async start(options: OwnOptions = {}): Promise<OwnServer> {
    await using cleanup = new AsyncDisposableStack();
    const server = cleanup.use(new OwnServer(options));
    await server.restart();
    cleanup.move();
    return server;
  }

  /** For workloads that make thousands of users. */
  get target(): Target {
    return { urlFor: () => this.url, jwtSecret: this.jwtSecret };
  }

  async restart(): Promise<void> {
    await this.stop();
    const { clientApis = 1, syncs = 1, singleProcess = false } = this.options;
    const command = [join(import.meta.dirname, '../../dist/cli.js'), 'start'];
    this.metricsPort = await freePort();
    const began = performance.now();
    const child = spawn(process.execPath, singleProcess ? [...command, '--single-process'] : command, {
      env: {
        ...process.env,
        ...LOOPBACK_ONLY,
        GANGLION_DATA_DIR: this.dataDir,
        GANGLION_WORKERS__CLIENT_API: String(clientApis),
        GANGLION_WORKERS__SYNC: String(syncs),
        GANGLION_PORT: '0',
        GANGLION_METRICS__PORT: String(this.metricsPort),
        GANGLION_ALLOW_REGISTRATION: 'true',
        GANGLION_ALLOW_GUEST_REGISTRATION: 'true',
        GANGLION_JWT_SECRET: this.jwtSecret,
        GANGLION_RATE_LIMIT__ENABLED: 'false',
      },
      stdio: ['ignore', 'pipe', 'inherit'],
    });
    const closed = once(child, 'close');
    this.stop = () => {
      child.kill('SIGTERM');
      return closed;
    };
    for await (const line of createInterface({ input: child.stdout })) {
      const url = /ready at (\S+)/.exec(line)?.[1];
      if (url === undefined) continue;
      [this.url, this.pid, this.readyMs] = [url, child.pid ?? 0, performance.now() - began];
      setImmediate(() => child.stdout.resume());
      return;
    }
    throw new Error('The server did not start');
  }

  /** Ends a worker's first replica as a rolling update does, and waits until the supervisor's next one is ready. */
  async replace(worker: string): Promise<void> {
    const pidOf = (): number => Number.parseInt(readFileSync(join(this.dataDir, `run/${worker}-1.pid`), 'utf8'));
    const old = pidOf();
    if (!processTree(this.pid).some(({ pid }) => pid === old)) throw new Error(`No ${worker} worker is running`);
    process.kill(old, 'SIGTERM');
    await until(`a new ${worker} worker`, () => pidOf() !== old);
    const operations = new Connections();
    const socket = `unix:${join(this.dataDir, `run/${worker}-1.ops.sock`)}`;
    const isReady = async (): Promise<boolean> =>
      (await operations.request(socket, { method: 'GET', path: '/health/ready' })).status === 200;
    await until(`the new ${worker} worker to be ready`, isReady).finally(() => operations.close());
  }

  /** The first column of the first row, if there is one. */
  async sql(text: string, values: unknown[] = []): Promise<number> {
    const client = new pg.Client({ host: join(this.dataDir, 'postgres'), user: 'ganglion', database: 'postgres' });
    await client.connect();
    const { rows } = await client.query<unknown[]>({ text, values, rowMode: 'array' }).finally(() => client.end());
    return Number(rows[0]?.[0]);
  }

  /** The sum of a metric's samples that have these labels, each as `name="value"`. */
  async metric(name: string, ...labels: string[]): Promise<number> {
    const text = await (await fetch(`http://127.0.0.1:${this.metricsPort}/metrics`)).text();
    const samples = text
      .split('\n')
      .filter((line) => line.startsWith(`${name}{`) && labels.every((label) => line.includes(label)));
    return samples.reduce((sum, line) => sum + Number(line.slice(line.lastIndexOf(' '))), 0);
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await this.stop();
    if (this.options.keptDir === undefined) rmSync(this.dataDir, { recursive: true, force: true });
  }
}
