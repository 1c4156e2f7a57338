import { Injectable } from '@nestjs/common';
import { sql } from 'kysely';
import { Database } from '../database/database.ts';
import type { Migration } from '../database/migrate.ts';

/** A gap holds the positions that the log has leapt over. `log_begin_life` has taken the place of `log_leap`. */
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

/** The positions that the log has leapt over. They are read again before the follower enters a new life. */
@Injectable()
export class LogGaps {
  private gaps: readonly Gap[] = [];

  constructor(private readonly db: Database) {}

  async load(): Promise<void> {
    this.gaps = await this.db.rows(sql<Gap>`
      select after, resumes_at as "resumesAt" from log_gaps order by after
    `);
  }

  /** Whether only a server that was lost since can have given this position out. */
  has(position: number): boolean {
    return this.forkOf(position) !== undefined;
  }

  /** For a position in a gap: the last one that this log shares with the lost server's. */
  forkOf(position: number): number | undefined {
    const gap = this.gaps.findLast(({ after }) => after < position);
    return gap && position < gap.resumesAt ? gap.after : undefined;
  }

  /** The position that lies `count` entries further on, at most. */
  advance(position: number, count: number): number {
    const gap = this.gaps.find(({ after, resumesAt }) => position >= after && position < resumesAt);
    return gap?.resumesAt ?? position + count;
  }
}
