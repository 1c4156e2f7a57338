import { CompiledQuery, sql, type Kysely } from 'kysely';
import { z } from 'zod';
import { MIGRATION_LOCK, type Migration } from '../migration.ts';
import { gaveWay, markFinished, type StepResult } from './state.ts';

const BATCH_ROWS = 1000;

/** A cursor that is not text would be rounded on its way through JavaScript, as a time or a large number is. */
const batchResult = z.tuple([z.object({ cursor: z.string().nullable(), count: z.coerce.number().int() })]);

/** Runs in the caller's transaction, so that the batch and its cursor commit together. Gives whether more is left. */
export async function runBatch(transaction: Kysely<unknown>, { name, sql: text }: Migration): Promise<boolean> {
  // The row's lock keeps a replica that has lost its lease from repeating a batch.
  const { rows } = await sql<{ cursor: string | null }>`
    select cursor from background_migrations where name = ${name} and finished_at is null for update
  `.execute(transaction);
  const [state] = rows;
  if (state === undefined) return false;
  const result = await transaction.executeQuery(CompiledQuery.raw(text, [state.cursor, BATCH_ROWS]));
  const [batch] = batchResult.safeParse(result.rows).data ?? [];
  if (batch === undefined) throw new Error(`The backfill ${name} must give one row, with a text cursor and a count`);
  if (batch.cursor === null) {
    await markFinished(transaction, name);
    return false;
  }
  if (batch.cursor === state.cursor) throw new Error(`The backfill ${name} did not move its cursor`);
  await sql`
    update background_migrations set cursor = ${batch.cursor}, rows_done = rows_done + ${batch.count}, error = null
    where name = ${name}
  `.execute(transaction);
  return true;
}

/** Commits one batch, unless a migration is being applied or a request holds one of its rows. */
export async function stepBackfill(db: Kysely<unknown>, migration: Migration): Promise<StepResult> {
  try {
    return await db
      .transaction()
      .setIsolationLevel('read committed')
      .execute(async (transaction) => {
        // The batch gives way before Postgres looks for a deadlock, which could pick a user's request to fail. A frozen
        // worker's locks end with its session.
        await sql`
          select set_config('lock_timeout', '250ms', true), set_config('statement_timeout', '0', true),
            set_config('idle_in_transaction_session_timeout', '5s', true)
        `.execute(transaction);
        const { rows } = await sql<{ isFree: boolean }>`
          select pg_try_advisory_xact_lock_shared(${String(MIGRATION_LOCK)}::bigint) as "isFree"
        `.execute(transaction);
        if (!rows[0]?.isFree) return 'blocked';
        await runBatch(transaction, migration);
        return 'advanced';
      });
  } catch (error) {
    if (gaveWay(error)) return 'blocked';
    throw error;
  }
}
