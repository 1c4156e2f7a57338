import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import pg from 'pg';
import { freePort } from '../harness/free-port.ts';
import { LOOPBACK_ONLY } from '../harness/loopback.ts';

export interface OwnOptions {
  readonly clientApis?: number;
  readonly singleProcess?: boolean;
}

/** `ganglion start` on an empty folder, with open registration and no rate limits. */
export class OwnServer {
  readonly dataDir = mkdtempSync(join(tmpdir(), 'ganglion-bench-'));
  url = '';
  /** The supervisor's. */
  pid = 0;
  /** From the start of the command to its saying that it is ready. */
  readyMs = 0;
  private metricsPort = 0;
  readonly options: OwnOptions;
  private stop = (): Promise<unknown> => Promise.resolve();

  private constructor(options: OwnOptions) {
    this.options = options;
  }

  static async start(options: OwnOptions = {}): Promise<OwnServer> {
    await using cleanup = new AsyncDisposableStack();
    const server = cleanup.use(new OwnServer(options));
    await server.restart();
    cleanup.move();
    return server;
  }

  async restart(): Promise<void> {
    await this.stop();
    const { clientApis = 1, singleProcess = false } = this.options;
    const command = [join(import.meta.dirname, '../../dist/cli.js'), 'start'];
    this.metricsPort = await freePort();
    const began = performance.now();
    const child = spawn(process.execPath, singleProcess ? [...command, '--single-process'] : command, {
      env: {
        ...process.env,
        ...LOOPBACK_ONLY,
        GANGLION_DATA_DIR: this.dataDir,
        GANGLION_WORKERS__CLIENT_API: String(clientApis),
        GANGLION_PORT: '0',
        GANGLION_METRICS__PORT: String(this.metricsPort),
        GANGLION_ALLOW_REGISTRATION: 'true',
        GANGLION_ALLOW_GUEST_REGISTRATION: 'true',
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
    rmSync(this.dataDir, { recursive: true, force: true });
  }
}
