import { MEMORY, MIB } from '../limits/memory-limit.ts';

/**
 * Node's flag for an app's heap. The smaller young generation saves a busy worker about 75 MiB. Sync's must outlast the
 * waking of a large room, or collecting garbage takes a fifth of its time. It takes three times this size, so a small
 * container gets half.
 */
export function heapFlagFor(app: string, memoryLimit: number = MEMORY.limit): string {
  return `--max-semi-space-size=${(app === 'sync' ? 32 : 16) / (memoryLimit < 768 * MIB ? 2 : 1)}`;
}

/**
 * For a worker's environment. glibc would otherwise raise this threshold by itself, and then keep the memory of every large
 * body and answer after it has been freed.
 */
export const ALLOCATOR_ENV = { MALLOC_MMAP_THRESHOLD_: String(256 * 1024), MALLOC_TRIM_THRESHOLD_: String(4 * MIB) };
