import { readdirSync, readFileSync } from 'node:fs';
import { setTimeout } from 'node:timers/promises';
import { processTree } from '../harness/process-tree.ts';

/** A figure for each kind of process: a worker's name, `postgres` or `redis`. */
export type Usage = Map<string, number>;

const MS_PER_CLOCK_TICK = 10;

const read = (path: string): string => readFileSync(`/proc/${path}`, 'utf8');

function sumOver(supervisor: number, figureOf: (pid: number) => number): Usage {
  const usage: Usage = new Map();
  for (const { pid, title } of processTree(supervisor)) {
    const kind = /^ganglion (\S+)/.exec(title)?.[1] ?? (title.includes('postgres') ? 'postgres' : 'redis');
    try {
      usage.set(kind, (usage.get(kind) ?? 0) + figureOf(pid));
    } catch {
      // It has just ended.
    }
  }
  return usage;
}

/** In milliseconds, over all threads. */
const cpuOf = (pid: number): number =>
  readdirSync(`/proc/${pid}/task`).reduce(
    (sum, thread) => sum + Number.parseInt(read(`${pid}/task/${thread}/schedstat`)) / 1e6,
    0,
  );

/** In milliseconds, to the nearest clock tick. Unlike `cpuOf` it takes one read, and counts children that have ended. */
export function coarseCpuOf(pid: number): number {
  try {
    const fields = read(`${pid}/stat`)
      .replace(/^.*\) /s, '')
      .split(' ');
    return fields.slice(11, 15).reduce((sum, ticks) => sum + Number(ticks) * MS_PER_CLOCK_TICK, 0);
  } catch {
    return 0; // It has just ended.
  }
}

export const cpuOfTree = (root: number): number =>
  processTree(root).reduce((sum, { pid }) => sum + coarseCpuOf(pid), 0);

/** In MiB. A page that several processes share is divided among them, so that the figures add up. */
export const memoryOf = (supervisor: number): Usage =>
  sumOver(supervisor, (pid) => Number(/^Pss: +(\d+)/m.exec(read(`${pid}/smaps_rollup`))?.[1]) / 1024);

/** Gives a function that tells the CPU time, in milliseconds, of the server and the benchmark since its last call. */
export function cpuMeter(supervisor: number): () => Usage {
  // Counted process by process, or one that ends meanwhile would take all its past off its kind's sum.
  const used = new Map<number, number>();
  function sinceLast(pid: number): number {
    const [before, now] = [used.get(pid) ?? 0, cpuOf(pid)];
    used.set(pid, now);
    return now - before;
  }
  const lap = (): Usage => sumOver(supervisor, sinceLast).set('benchmark', sinceLast(process.pid));
  lap();
  return lap;
}

/** Waits for a value of `performance.now()`. */
export const sleepUntil = (time: number): Promise<void> => setTimeout(Math.max(time - performance.now(), 0));

/** The CPU time, in milliseconds, that the server and the benchmark use between two values of `performance.now()`. */
export async function cpuBetween(supervisor: number, start: number, end: number): Promise<Usage> {
  await sleepUntil(start);
  const lap = cpuMeter(supervisor);
  await sleepUntil(end);
  return lap();
}

export const totalOf = (usage: Usage): number => [...usage.values()].reduce((sum, figure) => sum + figure, 0);

/** Largest first. */
export function listOf(usage: Usage, scale = 1): string {
  const parts = [...usage]
    .sort(([, a], [, b]) => b - a)
    .map(([kind, figure]) => `${kind} ${(figure * scale).toFixed(0)}`);
  return parts.join(', ');
}
