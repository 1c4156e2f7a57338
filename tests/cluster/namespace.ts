import { type ChildProcess, execFile, spawn } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { join } from 'node:path';
import { tool } from '../deploy/tools.ts';
import { closeConnections } from '../harness/client.ts';
import { until } from '../harness/until.ts';

const HELM = process.env.HELM ?? join(tool('helm'), 'helm');
const PACE = { patienceMs: 300_000, pollMs: 500 };

/** Gives the output, or throws it. It does not block, since the load runs in this process. */
export function execute(command: string, args: string[], input: string | Buffer = ''): Promise<Buffer> {
  return new Promise((resolve, reject) => {
    const child = execFile(command, args, { encoding: 'buffer', maxBuffer: 2 ** 28 }, (error, stdout) => {
      if (error) reject(new Error(`${error.message}${stdout.toString()}`));
      else resolve(stdout);
    });
    // A command that reads no input may end before it is written.
    child.stdin!.on('error', () => undefined).end(input);
  });
}

/** A new namespace in the cluster that `kubectl` points to, under the restricted Pod Security profile. */
export class Namespace {
  readonly name = `ganglion-test-${randomBytes(3).toString('hex')}`;
  private readonly children: ChildProcess[] = [];

  async create(): Promise<void> {
    const labels = { 'pod-security.kubernetes.io/enforce': 'restricted' };
    await this.apply({ apiVersion: 'v1', kind: 'Namespace', metadata: { name: this.name, labels } });
  }

  async delete(): Promise<void> {
    await closeConnections();
    for (const child of this.children) child.kill();
    if (process.env.KEEP_NAMESPACE) console.log(`The namespace ${this.name} is kept.`);
    else await this.kubectl('delete', 'namespace', this.name, '--ignore-not-found', '--timeout=5m');
  }

  /** Runs `kubectl` with bytes for its input, or for its output. */
  pipe(args: string[], input?: string | Buffer): Promise<Buffer> {
    return execute('kubectl', [`--namespace=${this.name}`, ...args], input);
  }

  async kubectl(...args: string[]): Promise<string> {
    return (await this.pipe(args)).toString().trim();
  }

  async helm(args: string[], input?: string): Promise<string> {
    return (await execute(HELM, [...args, `--namespace=${this.name}`], input)).toString();
  }

  async apply(...items: object[]): Promise<void> {
    await this.pipe(['apply', '--filename=-'], JSON.stringify({ apiVersion: 'v1', kind: 'List', items }));
  }

  async get(...args: string[]): Promise<any> {
    return JSON.parse(await this.kubectl('get', ...args, '--output=json'));
  }

  /** Starts a `kubectl` that runs until the namespace is deleted, and gives its output so far. */
  follow(...args: string[]): () => string {
    const child = spawn('kubectl', [`--namespace=${this.name}`, ...args], { stdio: ['ignore', 'pipe', 'pipe'] });
    this.children.push(child);
    let output = '';
    for (const stream of [child.stdout, child.stderr]) stream.on('data', (text) => (output += String(text)));
    void once(child, 'exit').then(([code]) => (output += `\nkubectl ended with ${code}\n`));
    return () => output;
  }

  /** Gives a port on loopback that leads to one of a Service. */
  async forward(service: string, port: number): Promise<number> {
    const output = this.follow('port-forward', '--address=127.0.0.1', `service/${service}`, `:${port}`);
    return Number(await this.until(`a port for ${service}`, () => /127\.0\.0\.1:(\d+)/.exec(output())?.[1]));
  }

  /** Waits at a cluster's pace, and shows its objects if it gives up. */
  until<T>(what: string, check: () => T | Promise<T>): Promise<NonNullable<T>> {
    return until(what, check, () => this.kubectl('get', 'pods,pvc,hpa'), PACE);
  }
}
