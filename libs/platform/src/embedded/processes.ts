import { execFileSync } from 'node:child_process';
import { readdirSync, readFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { EmbeddedError } from './errors.ts';

const KILL_TIMEOUT_MS = 30_000;

function readProc(path: string): string {
  try {
    return readFileSync(`/proc/${path}`, 'utf8');
  } catch {
    return ''; // The process has ended.
  }
}

function ps(args: readonly string[]): string {
  try {
    return execFileSync('ps', args, { encoding: 'utf8', maxBuffer: Infinity, env: { ...process.env, LC_ALL: 'C' } });
  } catch {
    return ''; // No process matched.
  }
}

/** The live processes whose command line matches. Zombies have none. */
export function findProcesses(pattern: RegExp): number[] {
  if (process.platform === 'linux') {
    return readdirSync('/proc')
      .filter((entry) => /^\d+$/.test(entry) && pattern.test(readProc(`${entry}/cmdline`).replaceAll('\0', ' ')))
      .map(Number);
  }
  return [...ps(['-axww', '-o', 'pid=,command=']).matchAll(/^\s*(\d+) (.*)$/gm)]
    .filter(([, , command = '']) => pattern.test(command))
    .map(([, pid]) => Number(pid));
}

/** Tells a live process from every other that had or will have its pid. Undefined once it has ended. */
export function birthOf(pid: number): string | undefined {
  if (process.platform !== 'linux') return /^[^Z\s]\S*\s+(.+)/.exec(ps(['-o', 'state=,lstart=', '-p', `${pid}`]))?.[1];
  const stat = readProc(`${pid}/stat`);
  // Counted from the end of the name, which may hold spaces and brackets: see proc_pid_stat(5).
  const fields = stat.slice(stat.lastIndexOf(')') + 2).split(' ');
  const [state, threads, startTime] = [fields[0], fields[17], fields[19]];
  // The first thread turns zombie while the others still hold the process's ports.
  if (startTime === undefined || (state === 'Z' && Number(threads) <= 1)) return undefined;
  return `${readProc('sys/kernel/random/boot_id').trim()}/${startTime}`;
}

/** Returns whether there was such a process, and it was ours to signal. */
export function signalProcess(pid: number, signal: NodeJS.Signals): boolean {
  try {
    return process.kill(pid, signal);
  } catch {
    return false;
  }
}

/** Kills what `find` returns, until it returns nothing. */
export async function killAll(find: () => number[]): Promise<void> {
  const deadline = Date.now() + KILL_TIMEOUT_MS;
  while (true) {
    const alive = find().filter((pid) => signalProcess(pid, 'SIGKILL'));
    if (alive.length === 0) return;
    if (Date.now() > deadline) throw new EmbeddedError(`Processes of an earlier run do not end: ${alive.join(', ')}`);
    await sleep(20);
  }
}
