import { sql, type Kysely } from 'kysely';
import pg from 'pg';
import type { Migration } from '../migration.ts';

/** Whether a step got anywhere. If not, something else has the turn, and the step is worth trying again later. */
export type StepResult = 'advanced' | 'blocked';

/** The time-out on a lock, or a deadlock. */
export const gaveWay = (error: unknown): boolean =>
  error instanceof pg.DatabaseError && /^(55P03|40P01)$/.test(error.code ?? '');

/** Those of the migrations that are queued and not finished, in their order. */
export async function unfinishedOf(db: Kysely<unknown>, migrations: readonly Migration[]): Promise<Migration[]> {
  if (!migrations.some(({ background }) => background)) return [];
  const { rows } = await sql<{ name: string }>`
    select name from background_migrations where finished_at is null
  `.execute(db);
  return migrations.filter(({ name }) => rows.some((row) => row.name === name));
}

export async function markFinished(db: Kysely<unknown>, name: string): Promise<void> {
  await sql`
    update background_migrations set finished_at = now(), claimed_until = null, error = null
    where name = ${name} and finished_at is null
  `.execute(db);
}
