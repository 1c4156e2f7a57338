import { MEMORY } from '../limits/memory-limit.ts';
import type { Metrics } from './metrics.ts';

export interface Evictable {
  readonly bytes: number;
  /** Drops some of what is oldest. */
  evict(): void;
}

const budgets = new WeakMap<Metrics, CacheBudget>();

/** One number of bytes for all the caches of a process. The largest gives way, so that none can empty the others. */
export class CacheBudget {
  private readonly caches: Evictable[] = [];

  constructor(
    private readonly metrics: Metrics,
    readonly bytes: number = MEMORY.caches,
  ) {
    budgets.set(metrics, this);
    metrics.gauge('cache_budget_bytes', 'The memory that all caches together may take.', () => bytes);
  }

  /** A process has one `Metrics`, and every cache is given it. */
  static of(metrics: Metrics): CacheBudget {
    return budgets.get(metrics) ?? new CacheBudget(metrics);
  }

  enrol(name: string, cache: Evictable): void {
    this.caches.push(cache);
    this.metrics.gauge('cache_bytes', 'Estimated memory that a cache takes.', () => cache.bytes, { cache: name });
  }

  /** To be called when a cache has grown. */
  enforce(): void {
    for (;;) {
      let [total, most] = [0, 0];
      let largest: Evictable | undefined;
      for (const cache of this.caches) {
        const { bytes } = cache;
        total += bytes;
        if (bytes > most) [largest, most] = [cache, bytes];
      }
      if (total <= this.bytes) return;
      largest?.evict();
    }
  }
}
