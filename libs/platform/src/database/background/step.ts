import { sql, type Kysely } from 'kysely';
import { messageOf } from '../../logger.ts';
import { indexOf, type Migration } from '../migration.ts';
import { runBatch, stepBackfill } from './backfill.ts';
import { stepIndex } from './index-build.ts';
import { markFinished, type StepResult } from './state.ts';

/**
 * Takes a background migration one step on, beside a server's traffic. Any number of processes may do so at once, and
 * any may die. `db` must have no time-out on queries.
 */
export async function stepMigration(db: Kysely<unknown>, migration: Migration): Promise<StepResult> {
  try {
    return await (migration.background?.kind === 'index' ? stepIndex : stepBackfill)(db, migration);
  } catch (error) {
    await sql`update background_migrations set error = ${messageOf(error)} where name = ${migration.name}`
      .execute(db)
      .catch(() => undefined);
    throw error;
  }
}

/** Does all of it in the caller's transaction, for a database that serves nobody yet. */
export async function finishInTransaction(transaction: Kysely<unknown>, migration: Migration): Promise<void> {
  if (migration.background?.kind === 'index') {
    await sql.raw(indexOf(migration).blockingSql).execute(transaction);
    await markFinished(transaction, migration.name);
    return;
  }
  for (let hasMore = true; hasMore;) hasMore = await runBatch(transaction, migration);
}
