import { LRUCache } from 'lru-cache';
import { sizeOf, sizeOfString } from '../limits/size-of.ts';
import { CacheBudget } from './cache-budget.ts';
import type { Metrics } from './metrics.ts';

/** Reports a cache's size, and returns the function that counts its lookups. */
export function meterCache(metrics: Metrics, cache: string, size: () => number): (hit: boolean) => void {
  metrics.gauge('cache_entries', 'Entries held by a cache.', size, { cache });
  const tally = (result: string): (() => void) =>
    metrics.tally('cache_lookups_total', 'Cache lookups.', { cache, result });
  const [countHit, countMiss] = [tally('hit'), tally('miss')];
  return (hit) => (hit ? countHit() : countMiss());
}

/** The library's own map and lists. */
const ENTRY_BYTES = 96;

export const sizeOfKey = (key: string): number => ENTRY_BYTES + sizeOfString(key);

/**
 * A least-recently-used cache within the process's `CacheBudget`, which reports its size and hit rate. `peek` counts as
 * neither a use nor a lookup. Sizes are bytes, measured by `sizeOf` unless they are given. A value is measured only when it
 * is new to the cache, and one that would take more than half of the budget is not kept.
 */
export class Cache<Value extends object | number> extends LRUCache<string, Value> {
  private readonly count: (hit: boolean) => void;
  private readonly budget: CacheBudget;
  private readonly maxEntries: number;

  constructor(metrics: Metrics, name: string, options: Partial<LRUCache.OptionsBase<string, Value, unknown>> = {}) {
    // With `max`, the library allocates room for every entry at once, which costs an idle worker tens of MiB.
    const { max = Infinity, ...others } = options;
    const budget = CacheBudget.of(metrics);
    super({
      sizeCalculation: (value, key) => sizeOfKey(key) + sizeOf(value),
      maxEntrySize: Math.floor(Math.min(budget.bytes / 2, others.maxSize ?? Infinity)),
      maxSize: Math.floor(budget.bytes),
      ...others,
    });
    this.budget = budget;
    this.maxEntries = max;
    this.count = meterCache(metrics, name, () => this.size);
    budget.enrol(name, this);
  }

  get bytes(): number {
    return this.calculatedSize;
  }

  evict(): void {
    this.pop();
  }

  override get(key: string): Value | undefined {
    const value = super.get(key);
    this.count(value !== undefined);
    return value;
  }

  override set(key: string, value: Value | undefined, options?: LRUCache.SetOptions<string, Value, unknown>): this {
    super.set(key, value, options);
    if (this.size > this.maxEntries) this.pop();
    this.budget.enforce();
    return this;
  }

  /** For a value that has been changed in place. It calls `dispose`. */
  resize(key: string, value: Value, size?: number): void {
    if (this.peek(key) !== value) return;
    this.delete(key);
    this.set(key, value, { size });
  }
}
