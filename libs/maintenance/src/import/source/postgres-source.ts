import { messageOf, StartupError } from '@ganglion/platform';
import pg from 'pg';
import { SESSION } from '../../backup/connection.ts';
import type { Program } from '../config/section.ts';
import { numberOf, PAGE_ROWS, type Source, type Value } from './source.ts';

const APPLICATION = 'ganglion import';
const CONNECT_TIMEOUT_MS = 15_000;
const A_TABLE_OF: Record<Program, string> = { Synapse: 'schema_version', MAS: 'users' };

/** Its parsers read `bigint` and `numeric` as numbers. */
export function numericTypes(): pg.TypeOverrides {
  const types = new pg.TypeOverrides();
  for (const type of [pg.types.builtins.INT8, pg.types.builtins.NUMERIC]) types.setTypeParser(type, Number);
  return types;
}

export class PostgresSource implements Source {
  readonly engine = 'postgres';
  private cursors = 0;
  /** One connection takes one query at a time. */
  private last: Promise<unknown> = Promise.resolve();

  private constructor(
    private readonly client: pg.Client,
    private readonly program: Program,
  ) {}

  static async open(connection: pg.ClientConfig, program: Program): Promise<PostgresSource> {
    const client = new pg.Client({
      connectionTimeoutMillis: CONNECT_TIMEOUT_MS,
      ...connection,
      application_name: APPLICATION,
      types: numericTypes(),
    });
    // The query in flight fails with it too.
    client.on('error', () => undefined);
    try {
      await client.connect();
    } catch (error) {
      throw new StartupError(`Cannot reach ${program}'s database: ${messageOf(error)}`);
    }
    await client.query(`
      begin isolation level repeatable read read only; ${SESSION}
      set local jit = off; set local cursor_tuple_fraction = 1;
    `);
    return new PostgresSource(client, program);
  }

  async rows<Row>(query: string, values: readonly Value[] = []): Promise<Row[]> {
    const result = this.last.then(() => this.client.query(query, [...values]));
    this.last = result.catch(() => undefined);
    return (await result).rows as Row[];
  }

  async *pages<Row>(query: string, values: readonly Value[] = [], size: number = PAGE_ROWS): AsyncGenerator<Row[]> {
    const cursor = `import_${++this.cursors}`;
    await this.rows(`declare ${cursor} no scroll cursor for ${query}`, values);
    for (let isFull = true; isFull;) {
      const page = await this.rows<Row>(`fetch ${size} from ${cursor}`);
      isFull = page.length === size;
      if (page.length > 0) yield page;
    }
    await this.rows(`close ${cursor}`);
  }

  async columnsOf(table: string): Promise<string[]> {
    const rows = await this.rows<{ name: string }>(
      'select attname as name from pg_attribute where attrelid = to_regclass($1) and attnum > 0 and not attisdropped',
      [table],
    );
    return rows.map(({ name }) => name);
  }

  bytes(): Promise<number> {
    return numberOf(this, 'select pg_database_size(current_database())');
  }

  /** The program owns its tables. Sessions of other roles are those of monitoring and backups. */
  async signOfUse(): Promise<string | undefined> {
    await this.rows('select pg_stat_clear_snapshot()');
    const sessions = await numberOf(
      this,
      `select count(*) from pg_stat_activity
       where datname = current_database() and application_name <> $1
         and usesysid = (select relowner from pg_class where oid = to_regclass($2))
         and coalesce(backend_type, 'client backend') = 'client backend'`,
      [APPLICATION, A_TABLE_OF[this.program]],
    );
    return sessions > 0 ? `its database has ${sessions} open connection(s) of ${this.program}'s role` : undefined;
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await this.client.end();
  }
}
