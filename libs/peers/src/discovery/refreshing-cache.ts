import { Cache, type Metrics } from '@ganglion/platform';

export interface Expiring {
  readonly expiresAt: number;
}

interface Slot<Value> {
  value?: Value;
  loading?: Promise<Value>;
}

/** Only the first use of a key waits. After it expires, the old value serves while the next one is loaded. */
export class RefreshingCache<Value extends Expiring> {
  private readonly slots: Cache<Slot<Value>>;

  /** @param load It must not reject. */
  constructor(
    metrics: Metrics,
    name: string,
    private readonly load: (key: string, previous: Value | undefined) => Promise<Value>,
  ) {
    this.slots = new Cache(metrics, name, { max: 20_000 });
  }

  async get(key: string): Promise<Value> {
    let slot = this.slots.get(key);
    if (slot === undefined) this.slots.set(key, (slot = {}));
    if (slot.value === undefined) return this.refresh(key, slot);
    if (slot.value.expiresAt <= Date.now()) void this.refresh(key, slot);
    return slot.value;
  }

  /** Loads the value again, in the background, if it is one that `isDoubtful`. */
  doubt(key: string, isDoubtful: (value: Value) => boolean): void {
    const slot = this.slots.peek(key);
    if (slot?.value && isDoubtful(slot.value)) void this.refresh(key, slot);
  }

  private refresh(key: string, slot: Slot<Value>): Promise<Value> {
    slot.loading ??= this.load(key, slot.value).then((value) => {
      slot.loading = undefined;
      slot.value = value;
      this.slots.resize(key, slot);
      return value;
    });
    return slot.loading;
  }
}
