import { setTimeout as delay } from 'node:timers/promises';
import { sql, type RawBuilder } from 'kysely';
import { Gauge } from 'prom-client';
import type { Database } from '../database/database.ts';
import type { Metrics } from './metrics.ts';

/** Above this, the planner's estimate stands in for a count. */
const MAX_COUNTED = 50_000;
/** A scrape must work while Postgres does not. It then gives the last value. */
export const MAX_WAIT_MS = 1000;

/** The number of a table's rows, at a bounded cost. */
export function rowsIn(table: string): RawBuilder<{ value: number }> {
  return sql`
    select case when count(*) < ${sql.lit(MAX_COUNTED)} then count(*) else
      greatest(count(*), (select reltuples::bigint from pg_class where oid = ${sql.lit(table)}::regclass))
    end as value
    from (select from ${sql.table(table)} limit ${sql.lit(MAX_COUNTED)}) counted
  `;
}

/** A gauge that is read from Postgres at each scrape, and so is the same on every replica. */
export function reportStored(
  metrics: Metrics,
  db: Database,
  { name, help, query }: { name: string; help: string; query: RawBuilder<{ value: number }> },
): void {
  new Gauge({
    name: `ganglion_${name}`,
    help,
    registers: [metrics.registry],
    async collect(): Promise<void> {
      const counted = db.row(query).then(({ value }) => this.set(value));
      await Promise.race([counted.catch(() => undefined), delay(MAX_WAIT_MS, undefined, { ref: false })]);
    },
  });
}
