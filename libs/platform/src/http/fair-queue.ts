/** First in, first out, except that callers take turns: one with many items waiting gets one turn in each round. */
export class FairQueue<Item extends { readonly caller: string }> {
  private readonly byArrival = new Set<Item>();
  /** In the order of their turns. */
  private readonly byCaller = new Map<string, Set<Item>>();

  get size(): number {
    return this.byArrival.size;
  }

  get oldest(): Item | undefined {
    return this.byArrival.values().next().value;
  }

  countOf(caller: string): number {
    return this.byCaller.get(caller)?.size ?? 0;
  }

  /** At most this many would leave before a new item of the caller's, if no other caller came. */
  aheadOf(caller: string): number {
    const rounds = this.countOf(caller) + 1;
    return Math.min(rounds * this.byCaller.size, this.size);
  }

  add(item: Item): void {
    this.byArrival.add(item);
    this.byCaller.set(item.caller, (this.byCaller.get(item.caller) ?? new Set<Item>()).add(item));
  }

  /** False if it was not waiting. */
  delete(item: Item): boolean {
    const own = this.byCaller.get(item.caller);
    own?.delete(item);
    if (own?.size === 0) this.byCaller.delete(item.caller);
    return this.byArrival.delete(item);
  }

  /** A caller whose next item is not ready keeps its turn. */
  shift(isReady: (item: Item) => boolean = () => true): Item | undefined {
    for (const own of this.byCaller.values()) {
      const item = own.values().next().value;
      if (item === undefined || !isReady(item)) continue;
      this.delete(item);
      if (this.byCaller.delete(item.caller)) this.byCaller.set(item.caller, own);
      return item;
    }
    return undefined;
  }
}
