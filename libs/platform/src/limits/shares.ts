export type Excess = 'share' | 'total';

export interface Owner {
  readonly key: string;
  /** It may hold this many times what is still free. */
  readonly factor: number;
}

/**
 * Divides a capacity by dynamic thresholds, as a switch divides its buffer: an owner's share shrinks with what is free.
 * So a few owners can use most of it, and there is still room for one who holds nothing.
 */
export class Shares {
  private taken = 0;
  private readonly byOwner = new Map<string, number>();

  /** @param floor No share is smaller. */
  constructor(
    readonly capacity: number,
    private readonly floor: number,
  ) {}

  get total(): number {
    return this.taken;
  }

  /**
   * Whether `more` may be added to a holding of `held`. An owner's only holding is never beyond its share. `reserve` is
   * to be left free.
   */
  excess(owner: Owner | undefined, held: number, more: number, reserve = 0): Excess | undefined {
    const free = this.capacity - this.taken - more;
    const owned = owner === undefined ? 0 : (this.byOwner.get(owner.key) ?? 0);
    if (owner && owned > held && owned + more > Math.max(this.floor, owner.factor * free)) return 'share';
    return free < reserve ? 'total' : undefined;
  }

  add(owner: Owner | undefined, amount: number): void {
    this.taken += amount;
    if (owner === undefined) return;
    const owned = (this.byOwner.get(owner.key) ?? 0) + amount;
    if (owned > 0) this.byOwner.set(owner.key, owned);
    else this.byOwner.delete(owner.key);
  }
}

/** What one request holds of some `Shares`. */
export class Holding {
  private held = 0;

  constructor(
    private readonly shares: Shares,
    private owner?: Owner,
  ) {}

  get amount(): number {
    return this.held;
  }

  get ownerKey(): string | undefined {
    return this.owner?.key;
  }

  excessOf(more: number, reserve = 0): Excess | undefined {
    return this.shares.excess(this.owner, this.held, more, reserve);
  }

  /** Takes nothing if there is an excess. */
  grow(more: number, reserve = 0): Excess | undefined {
    const excess = this.excessOf(more, reserve);
    if (excess === undefined) this.add(more);
    return excess;
  }

  /** False if the new owner has no room for it. It is moved all the same. */
  moveTo(owner: Owner | undefined): boolean {
    const { held } = this;
    this.release();
    this.owner = owner;
    const fits = held === 0 || this.excessOf(held) !== 'share';
    this.add(held);
    return fits;
  }

  release(amount: number = this.held): void {
    this.add(-amount);
  }

  private add(amount: number): void {
    this.held += amount;
    if (amount !== 0) this.shares.add(this.owner, amount);
  }
}
