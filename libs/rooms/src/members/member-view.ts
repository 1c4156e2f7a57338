import { LogCache, type LogFollower, type Metrics } from '@ganglion/platform';
import { changeAt, type Change } from '../views/history.ts';
import type { MemberChanges, MemberUpdate } from './member-changes.ts';

export interface Point {
  readonly key: string;
  readonly position: number;
}

export interface MemberViewOptions<Value> {
  readonly name: string;
  readonly max: number;
  /** The value at each point, in their order, with a position from which it has held. */
  readonly read: (points: readonly Point[]) => Promise<Change<Value>[]>;
  /** The keys whose values an update changes. */
  readonly keysOf: (update: MemberUpdate) => string[];
  /** Nothing if only Postgres can tell. */
  readonly next: (value: Value, update: Required<MemberUpdate>) => Value | undefined;
}

interface Entry<Value> {
  readonly history: Change<Value>[];
  /** The position of an update that could not be followed. */
  endsAt: number;
}

/** A request reads at a position that the follower may have passed since. */
const KEPT_CHANGES = 16;

/** Something that follows from a room's memberships, at any position. Its last few values are kept in memory. */
export class MemberView<Value> {
  private readonly cache: LogCache<Entry<Value>>;

  constructor(
    changes: MemberChanges,
    private readonly follower: LogFollower,
    metrics: Metrics,
    private readonly options: MemberViewOptions<Value>,
  ) {
    this.cache = new LogCache(metrics, {
      name: options.name,
      max: options.max,
      load: async (keys) => {
        const values = await options.read(keys.map((key) => ({ key, position: follower.position })));
        const byKey = new Map(keys.map((key, index) => [key, values.slice(index, index + 1)]));
        return (key) => ({ history: byKey.get(key) ?? [], endsAt: Infinity });
      },
    });
    changes.subscribe({
      apply: (update) => {
        for (const key of options.keysOf(update)) this.apply(key, update);
      },
      reset: () => this.cache.clear(),
    });
  }

  /** In the order of the points. */
  async at(points: readonly Point[]): Promise<(Change<Value> | undefined)[]> {
    const reached = this.follower.position;
    const entries = await this.cache.getMany([...new Set(points.map(({ key }) => key))]);
    const known = points.map(({ key, position }) => {
      const entry = entries.get(key);
      // The update came while the entry was being loaded.
      if (entry?.endsAt !== Infinity) this.cache.delete(key);
      return entry && position <= reached && position < entry.endsAt ? changeAt(entry.history, position) : undefined;
    });
    const missing = points.filter((_, index) => known[index] === undefined);
    if (missing.length === 0) return known;
    const read = (await this.options.read(missing)).values();
    return known.map((change) => change ?? read.next().value);
  }

  private apply(key: string, update: MemberUpdate): void {
    const { position, before } = update;
    if (before === undefined) {
      this.cache.delete(key);
      return;
    }
    let followed: Entry<Value> | undefined;
    this.cache.update(key, (entry) => {
      followed = entry;
      const last = entry.history.at(-1);
      if (last === undefined || entry.endsAt !== Infinity) return;
      const value = this.options.next(last.value, { ...update, before });
      if (value === undefined) entry.endsAt = position;
      else if (entry.history.push({ position, value }) > KEPT_CHANGES) entry.history.shift();
    });
    if (followed && followed.endsAt !== Infinity) this.cache.delete(key);
  }
}
