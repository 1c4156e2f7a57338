import { Injectable } from '@nestjs/common';
import { Database } from '../database/database.ts';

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
    this.gaps = await this.db.builder
      .selectFrom('log_gaps')
      .select(['after', 'resumes_at as resumesAt'])
      .orderBy('after')
      .execute();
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
