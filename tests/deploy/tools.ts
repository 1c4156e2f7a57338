import { execFileSync, spawn, spawnSync, type SpawnOptions } from 'node:child_process';
import { once } from 'node:events';
import { globSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { dump } from 'js-yaml';
import { ROOT } from '../harness/worker.ts';
import { CHART, Manifests } from './manifests.ts';

const folders = new Map<string, string>();

/** The folder of a tool from outside the project, which is fetched at its first use. */
export function tool(name: 'helm' | 'schemas' | 'servers' | 'chromium' | 'rpm'): string {
  const fetch = () => execFileSync(join(ROOT, '.ci/tool'), [name], { stdio: ['ignore', 'pipe', 'inherit'] });
  if (!folders.has(name)) folders.set(name, fetch().toString().trim());
  return folders.get(name)!;
}

/** Returns the output, or throws it. */
export function run(command: string, args: string[], options: SpawnOptions & { input?: string } = {}): string {
  const { status, stdout, stderr, error } = spawnSync(command, args, { ...options, encoding: 'utf8' });
  if (status !== 0) throw new Error(`${command} ${args.join(' ')} failed\n${stdout}${stderr}`, { cause: error });
  return stdout;
}

/** It never sees the developer's own cluster. */
export function helm(args: string[], values: object = {}): string {
  const env = { PATH: process.env.PATH, HOME: tool('helm'), KUBECONFIG: '/dev/null' };
  return run(join(tool('helm'), 'helm'), [...args, '--values=-'], { env, input: dump(values) });
}

export function render(values: object = {}, release = 'ganglion', ...flags: string[]): Manifests {
  const args = ['template', release, CHART, '--namespace=chat', ...flags];
  return new Manifests(helm(args, { serverName: 'example.org', ...values }));
}

/** A server that runs until it is stopped. */
export class Daemon {
  output = '';
  private readonly child;
  private readonly closed;

  constructor(command: string, args: string[], options: SpawnOptions = {}) {
    this.child = spawn(command, args, { ...options, stdio: 'pipe' });
    this.closed = once(this.child, 'close');
    for (const stream of [this.child.stdout, this.child.stderr])
      stream.setEncoding('utf8').on('data', (text: string) => (this.output += text));
  }

  /** Resolves to its exit code. */
  async stop(signal: NodeJS.Signals = 'SIGKILL'): Promise<number | null> {
    this.child.kill(signal);
    return this.ended();
  }

  async ended(): Promise<number | null> {
    return (await this.closed)[0];
  }
}

/** The environment for programs of the Debian packages that `.ci/tool` unpacks. */
export function debianEnv(name: 'servers' | 'chromium'): { LD_LIBRARY_PATH: string } {
  return { LD_LIBRARY_PATH: globSync(join(tool(name), '{usr/,}lib/*-linux-*{,/pulseaudio}')).join(delimiter) };
}

export function debianDaemon(path: string, args: string[]): Daemon {
  return new Daemon(join(tool('servers'), path), args, { env: debianEnv('servers') });
}
