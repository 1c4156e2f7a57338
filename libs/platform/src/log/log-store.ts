import { sql } from 'kysely';
import { Database, type DatabaseSettings } from '../database/database.ts';
import { deleteInBatches } from '../database/delete-in-batches.ts';
import { DatabaseUnavailableError } from '../database/pool.ts';
import type { Entry } from './entry.ts';
import { LOG_APPEND, LOG_RESUME } from './functions.ts';
import { LogGaps } from './log-gaps.ts';

export type Outcome = { first: number } | { refusal: unknown };

export interface AppendResult {
  readonly lockWait: number;
  readonly outcomes: Outcome[];
}

export interface Head {
  readonly position: number;
  /** The position of the last leap. Null from a restart, a failover or a restore until the leap that it calls for. */
  readonly life: number | null;
}

/** The barrier, the writer and the follower each have one query in flight at most. */
export const LOG_CONNECTIONS = 3;

/** The log's queries, on connections of their own so that slow reads never delay a barrier or an append. */
export class LogStore {
  readonly db: Database;
  readonly gaps: LogGaps;

  constructor(settings: DatabaseSettings) {
    this.db = new Database({ ...settings, database_pool_size: LOG_CONNECTIONS });
    this.gaps = new LogGaps(this.db);
  }

  async head(): Promise<Head> {
    return this.db.row(sql<Head>`
      select coalesce(max(position), ${0}) as position, (select began_at from current_log_life) as life from log
    `);
  }

  /** Makes the log leap if it must. `seen` is a position that was once committed. */
  async resume(seen: number): Promise<void> {
    await this.db.rows(sql`select ${LOG_RESUME.id}(${seen})`);
  }

  async after(position: number, limit: number): Promise<Entry[]> {
    const rows = await this.db.builder
      .selectFrom('log')
      .selectAll()
      .where('position', '>', position)
      .orderBy('position')
      .limit(limit)
      .execute();
    return rows.map((row) => ({ ...row, data: row.data === null ? undefined : (JSON.parse(row.data) as unknown) }));
  }

  /** `writes` is a JSON array, as `log_append` takes it. What was decided in another life may rest on lost entries. */
  async append(writes: string, life: Head['life']): Promise<AppendResult> {
    const [row] = await this.db.rows(sql<{ result: AppendResult }>`
      select ${LOG_APPEND.id}(${writes}) as result from current_log_life where began_at = ${life}
    `);
    if (row === undefined) throw new DatabaseUnavailableError('The database was restarted or restored');
    return row.result;
  }
}

/**
 * Deletes all but the newest entries, and never the head. Tokens outlive this, because sync reads old changes from their own tables;
 * a follower that needs a trimmed entry resets.
 */
export async function trimLog(db: Database, keep: number): Promise<void> {
  // Entries are counted, since positions leap.
  const [oldest] = await db.rows(sql<{ position: number }>`
    select position from log order by position desc offset ${Math.max(keep, 1) - 1} limit 1
  `);
  if (oldest) await deleteInBatches(db, 'log', sql`position < ${oldest.position}`);
}
