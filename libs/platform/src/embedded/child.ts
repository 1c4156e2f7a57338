import { type ChildProcess, spawn, type SpawnOptions } from 'node:child_process';
import { createInterface } from 'node:readline';
import { EmbeddedError } from './errors.ts';
import { signalProcess } from './processes.ts';

const KEPT_LINES = 8;

export interface ChildOptions extends Pick<SpawnOptions, 'cwd' | 'env' | 'uid' | 'gid'> {
  /** Becomes the child's descriptor 3. */
  descriptor?: number;
  onLine?: (line: string) => void;
}

export interface Child {
  readonly pid: number;
  /** Resolves to how it ended, such as `signal SIGKILL`, or to undefined for exit code 0. */
  readonly ended: Promise<string | undefined>;
  /** Resolves when all of its output has been read. Its own children can put that off. */
  readonly drained: Promise<void>;
  readonly lastLines: readonly string[];
  isRunning(): boolean;
  kill(signal: NodeJS.Signals): void;
}

/** Interrupts `child` if this process is killed: the pipe then closes, and the shell's `read` returns. */
function interruptWhenOrphaned(child: ChildProcess, pid: number): void {
  const watchdog = spawn('/bin/sh', ['-c', 'read _; kill -INT "$1"', 'watchdog', String(pid)], {
    stdio: ['pipe', 'ignore', 'ignore'],
    detached: true,
    cwd: '/',
  });
  watchdog.on('error', () => undefined); // Without a shell, the next start ends the orphan.
  child.once('exit', () => watchdog.kill('SIGKILL'));
}

/** Starts a program in its own process group, out of reach of Ctrl-C, so that we choose when it stops. */
export async function startChild(command: string, args: readonly string[], options: ChildOptions): Promise<Child> {
  const { descriptor, onLine, ...rest } = options;
  const child = spawn(command, args, {
    ...rest,
    detached: true,
    stdio: ['ignore', 'pipe', 'pipe', descriptor ?? 'ignore'],
  });
  const { pid } = child;
  if (pid === undefined) {
    const error = await new Promise<Error>((resolve) => child.once('error', resolve));
    throw new EmbeddedError(`Cannot run ${command}: ${error.message}`);
  }
  interruptWhenOrphaned(child, pid);

  const lastLines: string[] = [];
  for (const input of [child.stdout, child.stderr].filter((stream) => stream !== null)) {
    createInterface({ input }).on('line', (line) => {
      if (line.trim() === '') return;
      if (lastLines.push(line.trim()) > KEPT_LINES) lastLines.shift();
      onLine?.(line);
    });
  }
  return {
    pid,
    lastLines,
    ended: new Promise((resolve) => {
      child.once('exit', (code, signal) => {
        if (code === 0) resolve(undefined);
        else resolve(signal ? `signal ${signal}` : `exit code ${String(code)}`);
      });
    }),
    drained: new Promise((resolve) => child.once('close', () => resolve())),
    isRunning: () => child.exitCode === null && child.signalCode === null,
    kill: (signal) => void child.kill(signal),
  };
}

/** The lines that say why a program failed. */
export function complaintOf({ lastLines }: Child): string {
  const errors = lastLines.filter((line) => /FATAL|PANIC|DETAIL|error|^E: /i.test(line));
  return (errors.length > 0 ? errors : lastLines).slice(-2).join(' ');
}

/** Runs a program to its end, and returns its output. */
export async function run(
  command: string,
  args: readonly string[],
  { signal, ...options }: ChildOptions & { signal?: AbortSignal } = {},
): Promise<string> {
  signal?.throwIfAborted();
  const lines: string[] = [];
  const child = await startChild(command, args, { ...options, onLine: (line) => lines.push(line) });
  const abort = (): void => void signalProcess(-child.pid, 'SIGKILL');
  signal?.addEventListener('abort', abort);
  await child.drained;
  signal?.removeEventListener('abort', abort);
  signal?.throwIfAborted();
  const failure = await child.ended;
  if (failure) throw new EmbeddedError(`${command} failed (${failure}): ${complaintOf(child)}`);
  return lines.join('\n');
}
