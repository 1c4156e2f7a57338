export type Value = string | number | readonly (string | number)[];

/** PostgreSQL has booleans, and SQLite and Synapse's older columns have 0 and 1. */
export type Flag = boolean | number | null;

/**
 * One of Synapse's databases, read-only, and as it was at one moment.
 *
 * A query is SQL that both engines take, with `$1` for a value and `= any($1)` for a list. Integers are read as
 * numbers, and `bytea` and blobs as `Buffer`s.
 */
export interface Source extends AsyncDisposable {
  readonly engine: 'postgres' | 'sqlite';
  rows<Row>(query: string, values?: readonly Value[]): Promise<Row[]>;
  /** For a result of any size. Other queries may run between two pages. */
  pages<Row>(query: string, values?: readonly Value[], size?: number): AsyncIterable<Row[]>;
  /** None if the table does not exist, as in an earlier schema version. */
  columnsOf(table: string): Promise<string[]>;
  bytes(): Promise<number>;
  /** Why Synapse seems to be running on it, if it does. */
  signOfUse(): Promise<string | undefined>;
}

export const PAGE_ROWS = 1000;

/** The first column of the first row. */
export async function numberOf(source: Source, query: string, values?: readonly Value[]): Promise<number> {
  const [row = {}] = await source.rows<Record<string, number | null>>(query, values);
  return Object.values(row)[0] ?? 0;
}
