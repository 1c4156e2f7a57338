import { spawn } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { type AddressInfo, createServer, type Server } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { until as poll } from '../harness/until.ts';
import { cleanEnv, LOOPBACK_ONLY, ROOT } from '../harness/worker.ts';
import { type Process, signalAll, survivors, treeOf } from './processes.ts';

export { ROOT };
export const CLI = [process.execPath, join(ROOT, 'dist/cli.js')];
/** Three processes fewer, for a test that is not about them. */
export const WITHOUT_FEDERATION = { GANGLION_ALLOW_FEDERATION: 'false' };

const commands: Command[] = [];
const folders: string[] = [];
const listeners: Server[] = [];

/** A time-out shows what the commands have printed. */
export function until<T>(what: string, check: () => T | Promise<T>): Promise<NonNullable<T>> {
  return poll(what, check, () => commands.map(({ stdout, stderr }) => stdout + stderr).join('\n'));
}

export function temporaryFolder(): string {
  const folder = mkdtempSync(join(tmpdir(), 'ganglion-cli-'));
  folders.push(folder);
  return folder;
}

/** A port that is held until the clean-up, by a server that hangs up on everyone. */
export async function takenPort(): Promise<number> {
  const server = createServer((socket) => socket.destroy());
  listeners.push(server);
  await new Promise<void>((resolve) => server.listen(0, '127.0.0.1', resolve));
  return (server.address() as AddressInfo).port;
}

export async function statusOf(url: string): Promise<number> {
  const response = await fetch(url, { headers: { connection: 'close' } });
  await response.arrayBuffer();
  return response.status;
}

/** A program in its own process group, as a shell starts it. */
export class Command {
  stdout = '';
  stderr = '';
  readonly pid: number;
  readonly exitCode: Promise<number | null>;
  private closed = false;
  private readonly seen: Process[] = [];

  constructor([program, ...args]: string[], env: NodeJS.ProcessEnv = {}) {
    const child = spawn(program!, args, {
      cwd: ROOT,
      env: { ...cleanEnv(), ...env },
      stdio: ['ignore', 'pipe', 'pipe'],
      detached: true,
    });
    this.pid = child.pid!;
    child.stdout.setEncoding('utf8').on('data', (text: string) => (this.stdout += text));
    child.stderr.setEncoding('utf8').on('data', (text: string) => (this.stderr += text));
    child.on('close', () => (this.closed = true));
    this.exitCode = new Promise((resolve) => child.on('exit', resolve));
    commands.push(this);
  }

  /** Its processes as of now, which the clean-up will then also end. */
  processes(title = /./): Process[] {
    const tree = this.closed ? [] : treeOf(this.pid);
    this.seen.push(...tree);
    return tree.filter((member) => title.test(member.title));
  }

  async finished(): Promise<{ code: number | null; stdout: string; stderr: string }> {
    await until('the command to end', () => this.closed);
    return { code: await this.exitCode, stdout: this.stdout, stderr: this.stderr };
  }

  async ready(): Promise<{ url: string; operations: string; token: string | undefined }> {
    await until('the banner', () => this.stdout.includes('Metrics and health') || this.closed);
    if (this.closed) throw new Error(`The server did not start\n${this.stdout}${this.stderr}`);
    this.processes();
    return {
      url: /ready at (\S+)/.exec(this.stdout)![1]!,
      operations: /Metrics and health: (\S+)/.exec(this.stdout)![1]!,
      token: /Registration token: (\S+)/.exec(this.stdout)?.[1],
    };
  }

  async end(): Promise<void> {
    signalAll(this.processes().slice(0, 1), 'SIGTERM');
    signalAll(this.seen, 'SIGCONT');
    try {
      await until('its processes to end', () => survivors(this.seen).length === 0);
    } finally {
      signalAll(this.seen, 'SIGKILL');
    }
  }
}

export function serverEnv(dataDir: string, env: NodeJS.ProcessEnv = {}): NodeJS.ProcessEnv {
  return { GANGLION_DATA_DIR: dataDir, GANGLION_PORT: '0', GANGLION_METRICS__PORT: '0', ...LOOPBACK_ONLY, ...env };
}

export function start(dataDir: string, env: NodeJS.ProcessEnv = {}, ...flags: string[]): Command {
  return new Command([...CLI, 'start', ...flags], serverEnv(dataDir, env));
}

export async function endCommands(): Promise<void> {
  await Promise.all(commands.map((command) => command.end())).finally(() => commands.splice(0));
}

export async function cleanUp(): Promise<void> {
  for (const server of listeners.splice(0)) server.close();
  await endCommands();
  for (const folder of folders.splice(0)) rmSync(folder, { recursive: true, force: true });
}
