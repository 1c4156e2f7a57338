import { LoadBatcher } from '../database/load-batcher.ts';
import { measure } from '../limits/size-of.ts';
import { Cache, sizeOfKey } from '../metrics/cache.ts';
import type { Metrics } from '../metrics/metrics.ts';

interface Loading<Value> {
  readonly value: Promise<Value>;
  /** What the log said while the query was in flight. */
  readonly changes: ((value: Value) => void)[];
}

interface Held<Value> {
  readonly value: Value;
  bytes: number;
  /** How many more changes it takes before it is measured again. */
  changesLeft: number;
}

/** Measuring costs a change no more than this many values, so the size of a larger value lags a little. */
const VALUES_PER_CHANGE = 2048;

export interface LogCacheOptions<Value> {
  readonly name: string;
  /** In entries. The bound in bytes is the `CacheBudget`. */
  readonly max: number;
  /** Reads all the keys in one query, and gives a value for each. */
  readonly load: (keys: string[]) => Promise<(key: string) => Value>;
}

function sizeOfEntry(key: string, value: object): Omit<Held<never>, 'value'> {
  const { bytes, values } = measure(value);
  return { bytes: Math.ceil(sizeOfKey(key) + bytes), changesLeft: Math.floor(values / VALUES_PER_CHANGE) };
}

/**
 * A cache that the log keeps true, with no time-to-live. A value may have been read from ahead of the follower, and
 * a change may arrive while it is being read, so a change must do nothing to a value that already has it.
 */
export class LogCache<Value extends object> {
  private readonly values: Cache<Held<Value>>;
  private readonly loading = new Map<string, Loading<Value>>();
  private readonly batcher: LoadBatcher<Value>;

  constructor(metrics: Metrics, options: LogCacheOptions<Value>) {
    this.values = new Cache(metrics, options.name, { max: options.max });
    this.batcher = new LoadBatcher((keys) => options.load(keys));
  }

  async get(key: string): Promise<Value> {
    return this.values.get(key)?.value ?? this.loading.get(key)?.value ?? this.load([key])(key);
  }

  /** Costs one query at most. */
  async getMany(keys: readonly string[]): Promise<Map<string, Value>> {
    const found = new Map<string, Value>();
    const absent: string[] = [];
    for (const key of keys) {
      const value = this.values.get(key)?.value;
      if (value === undefined) absent.push(key);
      else found.set(key, value);
    }
    if (absent.length === 0) return found;
    const loaded = this.load(absent.filter((key) => !this.loading.has(key)));
    await Promise.all(absent.map(async (key) => found.set(key, await (this.loading.get(key)?.value ?? loaded(key)))));
    return found;
  }

  has(key: string): boolean {
    return this.values.peek(key) !== undefined;
  }

  update(key: string, change: (value: Value) => void): void {
    const held = this.values.peek(key);
    if (held === undefined) return void this.loading.get(key)?.changes.push(change);
    change(held.value);
    if (held.changesLeft-- > 0) return;
    const { bytes } = held;
    if (Object.assign(held, sizeOfEntry(key, held.value)).bytes !== bytes) this.values.resize(key, held, held.bytes);
  }

  delete(key: string): void {
    this.values.delete(key);
    this.loading.delete(key);
  }

  clear(): void {
    this.values.clear();
    this.loading.clear();
  }

  /** Starts one query for the keys. The caller must then ask for each of them. */
  private load(keys: string[]): (key: string) => Promise<Value> {
    let query: Promise<(key: string) => Value> | undefined;
    return (key) => {
      query ??= this.batcher.load(keys);
      const loading: Loading<Value> = {
        changes: [],
        value: query
          .then((valueOf) => {
            const value = valueOf(key);
            for (const change of loading.changes) change(value);
            if (this.finish(key, loading)) {
              const held = { value, ...sizeOfEntry(key, value) };
              this.values.set(key, held, { size: held.bytes });
            }
            return value;
          })
          .catch((error: unknown) => {
            this.finish(key, loading);
            throw error;
          }),
      };
      this.loading.set(key, loading);
      return loading.value;
    };
  }

  /** False if the key was deleted during its load, whose result may then be stale. */
  private finish(key: string, loading: Loading<Value>): boolean {
    return this.loading.get(key) === loading && this.loading.delete(key);
  }
}
