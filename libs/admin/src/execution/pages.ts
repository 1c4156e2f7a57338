import type { Database } from '@ganglion/platform';
import { sql, type RawBuilder } from 'kysely';
import { Page } from './page.ts';
import type { Paging } from './values.ts';

/** One page of a query's rows, sorted by those of its columns. */
export async function pageOf<Row extends object>(
  db: Database,
  query: RawBuilder<Row>,
  order: readonly string[],
  { from, limit, reverse }: Paging,
): Promise<Page<Row>> {
  const keys = order.map((column) => sql`${sql.ref(column)} ${sql.raw(reverse ? 'desc' : 'asc')}`);
  const [rows, { total }] = await Promise.all([
    db.rows(sql<Row>`select * from (${query}) q order by ${sql.join(keys)} offset ${from} limit ${limit ?? null}`),
    db.row(sql<{ total: number }>`select count(*) as total from (${query}) q`),
  ]);
  return new Page(rows, total);
}

/** The conditions that are given, joined for a `where`. */
export function allOf(...conditions: (RawBuilder<unknown> | false | undefined)[]): RawBuilder<unknown> {
  return sql.join(
    [sql`true`, ...conditions.flatMap((condition) => (condition ? sql`(${condition})` : []))],
    sql` and `,
  );
}

export const millisecondsOf = (column: string): RawBuilder<unknown> =>
  sql`floor(extract(epoch from ${sql.ref(column)}) * 1000)::bigint`;
