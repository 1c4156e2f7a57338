import { sql } from 'kysely';
import { Database } from '../database/database.ts';
import type { EntryKind } from './entry.ts';

const BATCH = 200;

/** Updates the log's rows of one kind to what they are, which puts them through the table's triggers. */
export async function rewriteEntries(db: Database, { name }: Pick<EntryKind<never>, 'name'>): Promise<void> {
  for (let after: number | null = 0; after !== null;) {
    const { last }: { last: number | null } = await db.row(sql<{ last: number | null }>`
      with rewritten as (
        update log set kind = kind where position = any(array(
          select position from log where position > ${after} and kind = ${name}
          order by position limit ${BATCH} for update skip locked
        )) returning position
      )
      select max(position) as last from rewritten
    `);
    after = last;
  }
}
