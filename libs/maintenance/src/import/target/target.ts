import { pipeline } from 'node:stream/promises';
import { connectionOf, type Settings, type Tables } from '@ganglion/platform';
import type { Insertable } from 'kysely';
import pg from 'pg';
import { from as copyFrom } from 'pg-copy-streams';
import { SESSION, targetOf } from '../../backup/connection.ts';
import { numericTypes } from '../source/postgres-source.ts';
import { copyText } from './copy-text.ts';

/** A row to insert, which may also set an identity column. Its sequence is moved on at the end of the import. */
export type NewRow<Table extends keyof Tables> = Insertable<Tables[Table]> & { readonly nid?: number };

/** PostgreSQL's classes for a value that does not fit, a violated constraint, and an index entry that is too long. */
const FAULT_OF_ROW = /^(22|23|54)/;

const isFaultOfRow = (error: unknown): error is Error =>
  error instanceof RangeError || (error instanceof pg.DatabaseError && FAULT_OF_ROW.test(error.code ?? ''));

/** Ganglion's database, on one connection. No server is running on it, so the import writes every subject's tables. */
export class Target implements AsyncDisposable {
  private constructor(readonly client: pg.Client) {}

  static async open(settings: Settings): Promise<Target> {
    const client = new pg.Client({
      ...connectionOf(settings),
      application_name: 'ganglion import',
      types: numericTypes(),
    });
    // The query in flight fails with it too.
    client.on('error', () => undefined);
    await client.connect();
    return new Target(client);
  }

  async rows<Row>(query: string, values: readonly unknown[] = []): Promise<Row[]> {
    return (await this.client.query(query, [...values])).rows as Row[];
  }

  /** The first column of the first row. */
  async number(query: string, values?: readonly unknown[]): Promise<number> {
    const [row = {}] = await this.rows<Record<string, number | null>>(query, values);
    return Object.values(row)[0] ?? 0;
  }

  async transaction<Result>(work: () => Promise<Result>): Promise<Result> {
    await this.client.query(`begin isolation level read committed; ${SESSION} set local jit = off`);
    try {
      const result = await work();
      await this.client.query('commit');
      return result;
    } catch (error) {
      await this.client.query('rollback').catch(() => undefined);
      throw error;
    }
  }

  /** Every row has the first one's keys. `undefined` is null, and not the column's default. */
  async insert<Table extends keyof Tables>(table: Table, rows: readonly NewRow<Table>[]): Promise<void> {
    const [first] = rows;
    if (first === undefined) return;
    const columns = Object.keys(first);
    const text = copyText(columns, rows);
    await pipeline([text], this.client.query(copyFrom(`copy ${targetOf({ name: table, columns })} from stdin`)));
  }

  /** As `insert`, within a transaction, but leaves out the rows that the database refuses. Gives those, with the reasons. */
  async insertWhatFits<Table extends keyof Tables, Row extends NewRow<Table>>(
    table: Table,
    rows: readonly Row[],
  ): Promise<Map<Row, string>> {
    const [first] = rows;
    if (first === undefined) return new Map();
    await this.client.query('savepoint inserting');
    try {
      await this.insert(table, rows);
      await this.client.query('release inserting');
      return new Map();
    } catch (error) {
      if (!isFaultOfRow(error)) throw error;
      await this.client.query('rollback to inserting; release inserting');
      if (rows.length === 1) return new Map([[first, error.message]]);
    }
    const middle = rows.length >> 1;
    return new Map([
      ...(await this.insertWhatFits(table, rows.slice(0, middle))),
      ...(await this.insertWhatFits(table, rows.slice(middle))),
    ]);
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await this.client.end();
  }
}
