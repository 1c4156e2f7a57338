import { hash } from 'node:crypto';

/** The same numbers for the same seed. */
export class Random {
  private readonly seed: string;
  private count = 0;

  constructor(seed: string) {
    this.seed = seed;
  }

  /** From 0 up to 1. */
  next(): number {
    return hash('sha256', `${this.seed} ${this.count++}`, 'buffer').readUInt32BE() / 2 ** 32;
  }

  chance(share: number): boolean {
    return this.next() < share;
  }

  /** A whole number, with both ends included. */
  between(least: number, most: number): number {
    return least + Math.floor(this.next() * (most - least + 1));
  }

  pick<Item>(items: readonly Item[]): Item {
    return itemAt(items, this.between(0, items.length - 1));
  }

  /** Different items, or all of them if there are too few. */
  sample<Item>(items: readonly Item[], count: number): Item[] {
    const picked = new Set<Item>();
    while (picked.size < Math.min(count, items.length)) picked.add(this.pick(items));
    return [...picked];
  }

  /** The time to the next of a run of independent events. */
  gap(mean: number): number {
    return -mean * Math.log(1 - this.next());
  }
}

export function itemAt<Item>(items: readonly (Item | undefined)[], index: number): Item {
  const item = items[index];
  if (item === undefined) throw new Error(`There is no item ${index} among ${items.length}`);
  return item;
}
