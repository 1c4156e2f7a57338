import { sql } from 'kysely';
import { Database, type DatabaseSettings } from '../database/database.ts';
import type { Entry } from './entry.ts';

export type Outcome = { first: number } | { refusal: unknown };

export interface AppendResult {
  readonly lockWait: number;
  readonly outcomes: Outcome[];
}

export interface Head {
  readonly position: number;
  /** Changes with a restart, a failover and a restore, after which a position may hold another entry than before. */
  readonly life: string;
}

interface Tables {
  log: { position: number; kind: string; data: string | null };
}

/** The barrier, the writer and the follower each have one query in flight at most. */
const CONNECTIONS = 3;

/** The log's queries, on connections of their own so that slow reads never delay a barrier or an append. */
export class LogStore {
  readonly db: Database;

  constructor(settings: DatabaseSettings) {
    this.db = new Database({ ...settings, database_pool_size: CONNECTIONS });
  }

  async head(): Promise<Head> {
    return this.db.row(sql<Head>`
      select coalesce(max(position), ${0}) as position, 'log'::regclass::oid || ' ' || extract(epoch from pg_postmaster_start_time()) as life
      from log
    `);
  }

  async after(position: number, limit: number): Promise<Entry[]> {
    const rows = await this.db
      .tables<Tables>()
      .selectFrom('log')
      .selectAll()
      .where('position', '>', position)
      .orderBy('position')
      .limit(limit)
      .execute();
    return rows.map((row) => ({ ...row, data: row.data === null ? undefined : (JSON.parse(row.data) as unknown) }));
  }

  /** `writes` is a JSON array, as `log_append` takes it. */
  async append(writes: string): Promise<AppendResult> {
    return (await this.db.row(sql<{ result: AppendResult }>`select log_append(${writes}) as result`)).result;
  }
}

const TRIM_BATCH = 10_000;

/**
 * Deletes all but the newest entries, and never the head. Tokens outlive this, because sync reads old changes from their own tables;
 * a follower that needs a trimmed entry resets.
 */
export async function trimLog(db: Database, keep: number): Promise<void> {
  for (let deleted = TRIM_BATCH; deleted === TRIM_BATCH;) {
    const { numDeletedRows } = await db
      .tables<Tables>()
      .deleteFrom('log')
      .where('position', '<', sql<number>`(select min(position) + ${TRIM_BATCH} from log)`)
      .where('position', '<=', sql<number>`(select max(position) - ${Math.max(keep, 1)} from log)`)
      .executeTakeFirstOrThrow();
    deleted = Number(numDeletedRows);
  }
}
