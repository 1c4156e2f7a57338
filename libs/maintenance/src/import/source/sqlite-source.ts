import { existsSync, statSync } from 'node:fs';
import { DatabaseSync, type SQLInputValue, type SQLOutputValue, type StatementSync } from 'node:sqlite';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { pathToFileURL } from 'node:url';
import { messageOf, StartupError } from '@ganglion/platform';
import { PAGE_ROWS, type Source, type Value } from './source.ts';

const BUSY_TIMEOUT_MS = 30_000;

const inDialect = (query: string): string =>
  query.replace(/= any\((\$\d+)\)/g, 'in (select value from json_each($1))').replace(/\$(?=\d)/g, '?');

/** A number would be bound as a float. */
const bound = (value: Value): SQLInputValue =>
  typeof value === 'object' ? JSON.stringify(value) : typeof value === 'number' ? BigInt(value) : value;

function plain(row: Record<string, SQLOutputValue>): Record<string, unknown> {
  const converted: Record<string, unknown> = {};
  for (const [column, value] of Object.entries(row)) {
    converted[column] =
      typeof value === 'bigint' ? Number(value) : value instanceof Uint8Array ? Buffer.from(value) : value;
  }
  return converted;
}

export class SqliteSource implements Source {
  readonly engine = 'sqlite';

  private constructor(
    private readonly db: DatabaseSync,
    private readonly path: string,
  ) {}

  static open(path: string): SqliteSource {
    if (!existsSync(path)) throw new StartupError(`Synapse's database ${path} does not exist.`);
    const url = pathToFileURL(path);
    // Even a read-only connection makes a write-ahead log and its index, if Synapse has closed its own.
    if (!existsSync(`${path}-wal`)) url.search = 'immutable=1';
    try {
      const db = new DatabaseSync(url, { readOnly: true, timeout: BUSY_TIMEOUT_MS });
      db.exec('begin; select count(*) from sqlite_master');
      return new SqliteSource(db, path);
    } catch (error) {
      throw new StartupError(`Cannot read Synapse's database ${path}: ${messageOf(error)}`);
    }
  }

  async rows<Row>(query: string, values: readonly Value[] = []): Promise<Row[]> {
    // SQLite blocks, so this is when the writes to the target get their turn.
    await nextTurn();
    return this.prepare(query)
      .all(...values.map(bound))
      .map(plain) as Row[];
  }

  async *pages<Row>(query: string, values: readonly Value[] = [], size: number = PAGE_ROWS): AsyncGenerator<Row[]> {
    const statement = this.prepare(query);
    let page: Row[] = [];
    for (const row of statement.iterate(...values.map(bound))) {
      if (page.push(plain(row) as Row) < size) continue;
      yield page;
      page = [];
      await nextTurn();
    }
    if (page.length > 0) yield page;
    // This use also keeps the statement from being collected while it is read.
    statement.setReadBigInts(false);
  }

  async columnsOf(table: string): Promise<string[]> {
    const rows = await this.rows<{ name: string }>('select name from pragma_table_info($1)', [table]);
    return rows.map(({ name }) => name);
  }

  bytes(): Promise<number> {
    return Promise.resolve(statSync(this.path).size);
  }

  signOfUse(): Promise<string | undefined> {
    const log = `${this.path}-wal`;
    return Promise.resolve(existsSync(log) ? `${log} exists, which Synapse removes when it stops` : undefined);
  }

  [Symbol.asyncDispose](): Promise<void> {
    this.db.close();
    return Promise.resolve();
  }

  private prepare(query: string): StatementSync {
    const statement = this.db.prepare(inDialect(query));
    // Otherwise an integer beyond 2^53, such as an old room's depth, is an error.
    statement.setReadBigInts(true);
    return statement;
  }
}
