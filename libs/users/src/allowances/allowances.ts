import { Cache, Database, deleteInBatches, Metrics, overShare } from '@ganglion/platform';
import { Injectable, Module } from '@nestjs/common';
import { sql } from 'kysely';

/** How much of something one account or server may store in a day. It may use a day's worth at once. */
export interface Allowance {
  /** Also the label under which refusals are counted. */
  readonly name: string;
  readonly bytesPerDay: number;
}

const DAY_MS = 24 * 60 * 60 * 1000;
/** A process draws at least this part of an allowance at a time, so that small writes seldom cost a query. */
const LEAST_DRAWN = 1 / 4096;
const MAX_SUBJECTS = 20_000;

/** Bounds storage that is too dear to count, by the rate at which it grows. Unlike a rate limit, it is always on. */
@Injectable()
export class Allowances {
  /** Bytes that this process has drawn and not spent. */
  private readonly drawn: Cache<number>;

  constructor(
    private readonly db: Database,
    metrics: Metrics,
  ) {
    this.drawn = new Cache(metrics, 'allowances', { max: MAX_SUBJECTS });
  }

  /** Counts the bytes, or throws a 429. */
  async spend(allowance: Allowance, subject: string, bytes: number): Promise<void> {
    if (await this.trySpend(allowance, subject, bytes)) return;
    throw overShare(allowance.name, DAY_MS * Math.max(bytes / allowance.bytesPerDay, LEAST_DRAWN));
  }

  /** Counts the bytes, unless there is no room for them. */
  async trySpend({ name, bytesPerDay }: Allowance, subject: string, bytes: number): Promise<boolean> {
    const key = `${name} ${subject}`;
    if ((this.drawn.get(key) ?? 0) < bytes) {
      const part = Math.max(bytes / bytesPerDay, LEAST_DRAWN);
      if (!(await this.draw(name, subject, part))) return false;
      this.drawn.set(key, (this.drawn.peek(key) ?? 0) + part * bytesPerDay);
    }
    this.drawn.set(key, (this.drawn.peek(key) ?? bytes) - bytes);
    return true;
  }

  deleteExpired(): Promise<void> {
    return deleteInBatches(this.db, 'allowances', sql`full_at < now()`);
  }

  private async draw(name: string, subject: string, part: number): Promise<boolean> {
    const refill = sql`${part}::double precision * interval '24 hours'`;
    const rows = await this.db.rows(sql<{ name: string }>`
      insert into allowances as a values (${name}, ${subject}, now() + ${refill})
      on conflict (name, subject) do update set full_at = greatest(a.full_at, now()) + ${refill}
      where a.full_at + ${refill} <= now() + interval '24 hours'
      returning name
    `);
    return rows.length > 0;
  }
}

@Module({ providers: [Allowances], exports: [Allowances] })
export class AllowancesModule {}
