import { sizeOf as bytesIn } from '../limits/size-of.ts';
import { CacheBudget } from '../metrics/cache-budget.ts';
import { meterCache } from '../metrics/cache.ts';
import type { Metrics } from '../metrics/metrics.ts';

interface Positioned {
  readonly position: number;
}

export interface RecentLogOptions<Item> {
  /** The sum of the items' sizes. */
  readonly max: number;
  readonly keyOf: (item: Item) => string;
  /** One, unless given. */
  readonly sizeOf?: (item: Item) => number;
  /** What it counts for in the `CacheBudget`, if that is more than can be measured. */
  readonly bytesOf?: (item: Item) => number;
}

/** A tenth goes at a time, since taking from the front of a large array moves all the rest. */
const KEPT = 0.9;

function between<Item extends Positioned>(items: readonly Item[], after: number, upTo: number): Item[] {
  const start = items.findLastIndex(({ position }) => position <= after) + 1;
  return items.slice(start, items.findLastIndex(({ position }) => position <= upTo) + 1);
}

/** The newest entries of one kind, from which a woken sync is answered without a query. */
export class RecentLog<Item extends Positioned> {
  private readonly byKey = new Map<string, Item[]>();
  private items: Item[] = [];
  private size = 0;
  /** Of each item. */
  private itemBytes: number[] = [];
  private totalBytes = 0;
  private readonly budget: CacheBudget;
  /** Every item above this position is here. */
  private floor = 0;
  private readonly count: (hit: boolean) => void;

  constructor(
    metrics: Metrics,
    name: string,
    private readonly options: RecentLogOptions<Item>,
  ) {
    this.count = meterCache(metrics, name, () => this.items.length);
    this.budget = CacheBudget.of(metrics);
    this.budget.enrol(name, this);
  }

  get bytes(): number {
    return this.totalBytes;
  }

  /** True only if it is certain that the key has no item above the position. */
  isQuietAfter(key: string, position: number): boolean {
    return position >= this.floor && (this.byKey.get(key)?.at(-1)?.position ?? 0) <= position;
  }

  /** One key's items in a range, oldest first, or nothing if this does not reach so far back. */
  of(key: string, after: number, upTo: number): Item[] | undefined {
    return this.reaches(after) ? between(this.byKey.get(key) ?? [], after, upTo) : undefined;
  }

  /** All of one key's items that are still here. */
  held(key: string): readonly Item[] {
    return this.byKey.get(key) ?? [];
  }

  all(after: number, upTo: number): Item[] | undefined {
    return this.reaches(after) ? between(this.items, after, upTo) : undefined;
  }

  /** Takes items in the order of their positions. */
  add(item: Item): void {
    const key = this.options.keyOf(item);
    const items = this.byKey.get(key);
    if (items) items.push(item);
    else this.byKey.set(key, [item]);
    this.items.push(item);
    this.size += this.options.sizeOf?.(item) ?? 1;
    const bytes = (this.options.bytesOf ?? bytesIn)(item);
    this.itemBytes.push(bytes);
    this.totalBytes += bytes;
    if (this.size > this.options.max) this.dropOldest(() => this.size > this.options.max * KEPT);
    this.budget.enforce();
  }

  evict(): void {
    const kept = this.totalBytes * KEPT;
    this.dropOldest(() => this.totalBytes > kept);
  }

  reset(floor: number): void {
    this.byKey.clear();
    this.items = [];
    this.itemBytes = [];
    this.size = this.totalBytes = 0;
    this.floor = floor;
  }

  private reaches(after: number): boolean {
    this.count(after >= this.floor);
    return after >= this.floor;
  }

  private dropOldest(isOver: () => boolean): void {
    const { keyOf, sizeOf } = this.options;
    const dropped = new Map<string, number>();
    let count = 0;
    for (const item of this.items) {
      if (!isOver()) break;
      this.totalBytes -= this.itemBytes[count] ?? 0;
      this.size -= sizeOf?.(item) ?? 1;
      this.floor = item.position;
      dropped.set(keyOf(item), (dropped.get(keyOf(item)) ?? 0) + 1);
      count += 1;
    }
    this.items.splice(0, count);
    this.itemBytes.splice(0, count);
    for (const [key, ofKey] of dropped) {
      const items = this.byKey.get(key);
      items?.splice(0, ofKey);
      if (items?.length === 0) this.byKey.delete(key);
    }
  }
}
