import { sql, type RawBuilder } from 'kysely';
import type { Database } from './database.ts';

const BATCH = 10_000;

/** Deletes any number of rows, with no long statement and no wait for a row that is in use. */
export async function deleteInBatches(db: Database, table: string, condition: RawBuilder<unknown>): Promise<void> {
  for (let deleted = BATCH; deleted === BATCH;) {
    const { numAffectedRows } = await sql`
      delete from ${sql.table(table)} where ctid = any(array(
        select ctid from ${sql.table(table)} where ${condition} limit ${BATCH} for update skip locked
      ))
    `.execute(db.builder);
    deleted = Number(numAffectedRows);
  }
}
