import { Injectable } from '@nestjs/common';
import { sql } from 'kysely';
import { Database } from '../database/database.ts';
import type { Migration } from '../database/migrate.ts';

/**
 * A server that is restored has already given out positions beyond its backup's head. So that none of them comes to
 * mean something else, its log leaps ahead: by 1,000 entries for each second since the backup, and a million more.
 */
export const logGapsMigration: Migration = {
  name: 'log-gaps-1',
  sql: `
    create table log_gaps (after bigint primary key, resumes_at bigint not null);

    create function log_leap(since timestamptz) returns void language sql as $$
      with gap as (
        insert into log_gaps
        select head, head + 1000000 + 1000 * greatest(extract(epoch from clock_timestamp() - since), 0)
        from (select coalesce(max(position), 0) as head from log) h returning resumes_at
      )
      insert into log select resumes_at, 'restored', '{}' from gap
    $$;
  `,
};

interface Gap {
  readonly after: number;
  readonly resumesAt: number;
}

/** The positions that restores have passed over. No worker runs during a restore, so they are read once. */
@Injectable()
export class LogGaps {
  private gaps: readonly Gap[] = [];

  constructor(private readonly db: Database) {}

  async load(): Promise<void> {
    this.gaps = await this.db.rows(sql<Gap>`select after, resumes_at as "resumesAt" from log_gaps`);
  }

  /** Whether only a server that was lost since can have given this position out. */
  has(position: number): boolean {
    return this.gaps.some(({ after, resumesAt }) => position > after && position < resumesAt);
  }

  /** The position that lies `count` entries further on, at most. */
  advance(position: number, count: number): number {
    const gap = this.gaps.find(({ after, resumesAt }) => position >= after && position < resumesAt);
    return gap?.resumesAt ?? position + count;
  }
}
