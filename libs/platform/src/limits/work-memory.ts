import { AsyncLocalStorage } from 'node:async_hooks';
import { overShare } from '../http/matrix-error.ts';
import { MEMORY, MIB } from './memory-limit.ts';
import { Holding, Shares } from './shares.ts';

/** 96 MiB in a container of 512 MiB, and nearly 600 MiB in one of 2 GiB. */
const CAPACITY = Math.max((MEMORY.limit - 256 * MIB) / 3, 96 * MIB);
/** Larger work leaves an eighth free, so that it cannot crowd out chat. */
const SMALL_BYTES = 2 * MIB;

/** A stretch of some work, which gives back what it took when it ends. */
interface Stretch {
  readonly work: Holding;
  held: number;
  isOver: boolean;
}

const shares = new Shares(CAPACITY, SMALL_BYTES);
const stretches = new AsyncLocalStorage<Stretch>();

async function runStretch<T>(work: Holding, run: () => Promise<T>): Promise<T> {
  const stretch = { work, held: 0, isOver: false };
  try {
    return await stretches.run(stretch, run);
  } finally {
    stretch.isOver = true;
    work.release(stretch.held);
  }
}

/** Runs work whose size is another's choice. What it passes to `holdMemory` counts in the owner's share until it ends. */
export function withMemory<T>(owner: string, run: () => Promise<T>): Promise<T> {
  return runStretch(new Holding(shares, { key: owner, factor: 1 / 2 }), run);
}

/** For a part of such work, which keeps nothing of what it holds. */
export function holdingBriefly<T>(run: () => Promise<T>): Promise<T> {
  const outer = stretches.getStore();
  return outer ? runStretch(outer.work, run) : run();
}

/** Throws a 429 if there is no room. Outside `withMemory` it does nothing. */
export function holdMemory(bytes: number): void {
  const stretch = stretches.getStore();
  if (stretch === undefined || stretch.isOver) return;
  const { work } = stretch;
  if (work.grow(bytes, work.amount + bytes > SMALL_BYTES ? CAPACITY / 8 : 0)) throw overShare('work_memory');
  stretch.held += bytes;
}

/** Whose work is running, for work that has no request. */
export const currentWorkOwner = (): string | undefined => stretches.getStore()?.work.ownerKey;

export const workMemoryBytes = (): number => shares.total;
