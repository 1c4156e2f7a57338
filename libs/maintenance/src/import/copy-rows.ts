import { messageOf, type Tables } from '@ganglion/platform';
import type { ImportContext } from './part.ts';
import type { Value } from './source/source.ts';
import type { NewRow } from './target/target.ts';

export interface RowCopy<Row, Table extends keyof Tables> {
  /** Under which a row that fails is reported. */
  readonly kind: string;
  readonly query: string;
  readonly values?: readonly Value[];
  readonly table: Table;
  /** Names a row that fails. */
  readonly subject: (row: Row) => string;
  /** Throws for a row that cannot be read. Gives nothing for one that is not to be imported. */
  readonly convert: (row: Row) => NewRow<Table> | undefined;
}

/** Copies a query's rows, a page at a time, within the caller's transaction. A row that fails is reported. */
export async function copyRows<Row, Table extends keyof Tables>(
  context: ImportContext,
  copy: RowCopy<Row, Table>,
): Promise<void> {
  for await (const page of context.source.pages<Row>(copy.query, copy.values)) await copyPage(context, copy, page);
}

/** One page of that, for a caller that reads the rows itself. */
export async function copyPage<Row, Table extends keyof Tables>(
  { target, problems, progress }: ImportContext,
  { kind, table, subject, convert }: Omit<RowCopy<Row, Table>, 'query' | 'values'>,
  page: readonly Row[],
): Promise<void> {
  const origins = new Map<NewRow<Table>, Row>();
  for (const row of page) {
    try {
      const converted = convert(row);
      if (converted) origins.set(converted, row);
    } catch (error) {
      await problems.add({ kind, subject: subject(row), reason: messageOf(error) });
    }
  }
  const refused = await target.insertWhatFits(table, [...origins.keys()]);
  for (const [converted, row] of origins) {
    const reason = refused.get(converted);
    if (reason !== undefined) await problems.add({ kind, subject: subject(row), reason });
  }
  progress.advance(page.length);
}
