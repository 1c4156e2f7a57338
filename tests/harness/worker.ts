import { spawn, type ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import { ALLOCATOR_ENV, heapFlagFor, MIB } from '@ganglion/platform';
import { Agent, request } from 'undici';

export { LOOPBACK_ONLY } from './loopback.ts';

export const ROOT = fileURLToPath(new URL('../..', import.meta.url));

/** Gives a worker the heap, and so the budgets, that it has in a container of 512 MiB. */
export const IN_512_MIB = { NODE_OPTIONS: '--max-old-space-size=256' };

/** This process's environment without any setting of Ganglion's. */
export function cleanEnv(): NodeJS.ProcessEnv {
  return Object.fromEntries(Object.entries(process.env).filter(([name]) => !name.startsWith('GANGLION_')));
}

/** One worker process, from its bundle. It keeps its sockets across restarts. */
export class Worker {
  /** Its log, over all its lives. */
  readonly lines: string[] = [];
  readonly socket: string;
  private readonly operationsSocket: string;
  private child: ChildProcess | undefined;

  constructor(
    readonly app: string,
    folder: string,
    id: string,
    readonly env: NodeJS.ProcessEnv,
  ) {
    this.socket = join(folder, `${id}.sock`);
    this.operationsSocket = join(folder, `${id}.ops.sock`);
  }

  /** As `Client` and the gateway's settings take it. */
  get address(): string {
    const port = this.env.GANGLION_PORT;
    return port === undefined ? `unix:${this.socket}` : `http://127.0.0.1:${port}`;
  }

  async start(): Promise<this> {
    const heapFlag = heapFlagFor(this.app, this.env.NODE_OPTIONS === IN_512_MIB.NODE_OPTIONS ? 512 * MIB : undefined);
    const child = spawn(process.execPath, [heapFlag, join(ROOT, `dist/${this.app}.js`)], {
      env: {
        ...ALLOCATOR_ENV,
        ...cleanEnv(),
        ...(this.env.GANGLION_PORT === undefined && { GANGLION_UNIX_SOCKET_PATH: this.socket }),
        GANGLION_METRICS__UNIX_SOCKET_PATH: this.operationsSocket,
        ...this.env,
      },
      // It leaves when the channel closes, so a test run that is killed leaves nothing behind.
      stdio: ['ignore', 'pipe', 'pipe', 'ipc'],
    });
    this.child = child;
    for (const input of [child.stdout!, child.stderr!]) {
      createInterface({ input }).on('line', (line) => this.lines.push(line));
    }
    const [message] = await Promise.race([once(child, 'message'), once(child, 'close')]);
    if (message?.type !== 'ready') {
      throw new Error(`${this.app} did not start: ${message?.message ?? ''}\n${this.lines.join('\n')}`);
    }
    return this;
  }

  get pid(): number {
    return this.child!.pid!;
  }

  signal(signal: NodeJS.Signals): void {
    this.child?.kill(signal);
  }

  /** Resolves to its exit code. */
  async stop(signal: NodeJS.Signals = 'SIGTERM'): Promise<number | null> {
    const { child } = this;
    if (child?.exitCode === null && child.signalCode === null) {
      child.kill(signal);
      await once(child, 'close');
    }
    return child?.exitCode ?? null;
  }

  async operations(path: string): Promise<{ status: number; text: string }> {
    const dispatcher = new Agent({ socketPath: this.operationsSocket });
    const { statusCode, body } = await request(`http://localhost${path}`, { dispatcher, reset: true });
    return { status: statusCode, text: await body.text() };
  }

  /** The sum of the series whose lines begin with `prefix`. */
  async metric(prefix: string): Promise<number> {
    const lines = (await this.operations('/metrics')).text.split('\n').filter((line) => line.startsWith(prefix));
    return lines.reduce((sum, line) => sum + Number(line.split(' ').at(-1)), 0);
  }
}

/** How often the workers together have refused something for a limit. */
export async function refusalsAt(workers: readonly Worker[], limit: string): Promise<number> {
  const counts = await Promise.all(
    workers.map((each) => each.metric(`ganglion_limit_refusals_total{limit="${limit}"`)),
  );
  return counts.reduce((sum, count) => sum + count, 0);
}
