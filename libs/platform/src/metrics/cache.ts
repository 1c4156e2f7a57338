import { LRUCache } from 'lru-cache';
import type { Metrics } from './metrics.ts';

/** Reports a cache's size, and returns the function that counts its lookups. */
export function meterCache(metrics: Metrics, cache: string, size: () => number): (hit: boolean) => void {
  metrics.gauge('cache_entries', 'Entries held by a cache.', size, { cache });
  const tally = (result: string): (() => void) =>
    metrics.tally('cache_lookups_total', 'Cache lookups.', { cache, result });
  const [countHit, countMiss] = [tally('hit'), tally('miss')];
  return (hit) => (hit ? countHit() : countMiss());
}

/** A least-recently-used cache that reports its size and hit rate. `peek` counts as neither a use nor a lookup. */
export class Cache<Value extends object | number> extends LRUCache<string, Value> {
  private readonly count: (hit: boolean) => void;

  constructor(metrics: Metrics, name: string, options: LRUCache.Options<string, Value, unknown>) {
    // With `max`, the library allocates room for every entry at once, which costs an idle worker tens of MiB.
    const { max, ...others } = options;
    super(max === undefined || others.maxSize ? options : { ...others, maxSize: max, sizeCalculation: () => 1 });
    this.count = meterCache(metrics, name, () => this.size);
  }

  override get(key: string): Value | undefined {
    const value = super.get(key);
    this.count(value !== undefined);
    return value;
  }
}
