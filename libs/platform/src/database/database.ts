import { Kysely, PostgresDialect, sql, type RawBuilder } from 'kysely';
import type { Settings } from '../config/schema.ts';
import { messageOf } from '../logger.ts';
import type { Metrics } from '../metrics/metrics.ts';
import { StartupError } from '../startup-error.ts';
import { connectionOf, type ConnectionSettings } from './connection.ts';
import { Pool } from './pool.ts';
import type { Tables } from './tables.ts';

export type DatabaseSettings = ConnectionSettings &
  Pick<Settings, 'database_pool_size' | 'database_prepared_statements'>;

const QUERY_TIMEOUT_MS = 30_000;

export class Database {
  /** Kysely's query builder, typed for the whole schema. */
  readonly builder: Kysely<Tables>;
  readonly pool: Pool;

  constructor(settings: DatabaseSettings, queryTimeoutMs: number = QUERY_TIMEOUT_MS) {
    this.pool = new Pool({
      connection: connectionOf(settings),
      size: settings.database_pool_size,
      preparedStatements: settings.database_prepared_statements,
      queryTimeoutMs,
    });
    this.builder = new Kysely({ dialect: new PostgresDialect({ pool: this.pool }) });
  }

  /** The builder, typed for tables that the caller describes. */
  tables<Own>(): Kysely<Own> {
    return this.builder as unknown as Kysely<Own>;
  }

  async rows<Row>(query: RawBuilder<Row>): Promise<Row[]> {
    return (await query.execute(this.builder)).rows;
  }

  /** For a query that always gives one row. */
  async row<Row>(query: RawBuilder<Row>): Promise<Row> {
    const [row] = await this.rows(query);
    if (row === undefined) throw new Error('The query gave no row');
    return row;
  }

  async ping(): Promise<void> {
    await this.rows(sql`select 1`);
  }

  report(metrics: Metrics, pool: string): void {
    const { connections } = this.pool;
    const help = 'Connections to Postgres.';
    metrics.gauge('database_connections', help, () => connections.idleCount, { pool, state: 'idle' });
    metrics.gauge('database_connections', help, () => connections.totalCount - connections.idleCount, {
      pool,
      state: 'busy',
    });
    const limit = 'The most connections to Postgres that a pool opens.';
    metrics.gauge('database_connections_limit', limit, () => connections.options.max, { pool });
    metrics.queue(`database_${pool}`, () => this.pool.queue.waiting);
  }

  async close(): Promise<void> {
    await this.builder.destroy();
  }
}

/** Runs one task, such as a migration, with no limit on the time that a query takes. */
export async function withDatabase<T>(settings: DatabaseSettings, task: (db: Database) => Promise<T>): Promise<T> {
  const db = new Database({ ...settings, database_prepared_statements: false }, 0);
  try {
    await db.ping().catch((error: unknown) => {
      throw new StartupError(`Cannot reach the database in database_url: ${messageOf(error)}`, { cause: error });
    });
    return await task(db);
  } finally {
    await db.close();
  }
}
