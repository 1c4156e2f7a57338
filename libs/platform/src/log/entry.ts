import type { Database } from '../database/database.ts';

/** One kind of change in the log. `Data` must survive JSON, and may gain fields but never lose one. */
export interface EntryKind<Data> {
  readonly name: string;
  /**
   * For a kind whose data is kept in a table of its own. Its rows in the log then hold only a position, and a
   * follower that missed the entries on Redis rebuilds them with this.
   */
  readonly load?: (db: Database, positions: number[]) => Promise<Map<number, Data>>;
  /**
   * The rooms and users whose long polls an entry may wake. Without this, it wakes every idle process that
   * subscribes to its kind.
   */
  concerns?(data: Data): readonly string[];
}

export interface NewEntry {
  readonly kind: EntryKind<unknown>;
  readonly data: unknown;
}

export function entry<Data>(kind: EntryKind<Data>, data: NoInfer<Data>): NewEntry {
  return { kind, data };
}

export interface Entry {
  readonly position: number;
  readonly kind: string;
  readonly data: unknown;
  /** The `traceparent` of the request that wrote it. Only Redis carries it. */
  readonly trace?: string;
}

export interface Subscriber<Data> {
  /** Called once for each entry, in order. */
  apply(data: Data, position: number): void;
  /** The follower has jumped, so nothing that was derived from the log can be trusted. */
  reset(): void;
}
