import { AsyncLocalStorage } from 'node:async_hooks';
import { overShare } from '../http/matrix-error.ts';
import { MEMORY, MIB } from './memory-limit.ts';
import { Shares, type Owner } from './shares.ts';

/** 96 MiB in a container of 512 MiB, and nearly 600 MiB in one of 2 GiB. */
const CAPACITY = Math.max((MEMORY.limit - 256 * MIB) / 3, 96 * MIB);
/** Larger work leaves an eighth free, so that it cannot crowd out chat. */
const SMALL_BYTES = 2 * MIB;

interface Work {
  readonly owner: Owner;
  held: number;
}

/** A stretch of some work, which gives back what it took when it ends. */
interface Stretch {
  readonly work: Work;
  held: number;
  isOver: boolean;
}

const shares = new Shares(CAPACITY, SMALL_BYTES);
const stretches = new AsyncLocalStorage<Stretch>();

function add(stretch: Stretch, bytes: number): void {
  stretch.held += bytes;
  stretch.work.held += bytes;
  shares.add(stretch.work.owner, bytes);
}

async function runStretch<T>(work: Work, run: () => Promise<T>): Promise<T> {
  const stretch = { work, held: 0, isOver: false };
  try {
    return await stretches.run(stretch, run);
  } finally {
    stretch.isOver = true;
    add(stretch, -stretch.held);
  }
}

/** Runs work whose size is another's choice. What it passes to `holdMemory` counts in the owner's share until it ends. */
export function withMemory<T>(owner: string, run: () => Promise<T>): Promise<T> {
  return runStretch({ owner: { key: owner, factor: 1 / 2 }, held: 0 }, run);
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
  const { owner, held } = stretch.work;
  if (shares.excess(owner, held, bytes, held + bytes > SMALL_BYTES ? CAPACITY / 8 : 0)) throw overShare('work_memory');
  add(stretch, bytes);
}

/** Whose work is running, for work that has no request. */
export const currentWorkOwner = (): string | undefined => stretches.getStore()?.work.owner.key;

export const workMemoryBytes = (): number => shares.total;
