import { sql, type Kysely } from 'kysely';
import { unfinishedOf } from './background/state.ts';
import { finishInTransaction } from './background/step.ts';
import { prerequisitesOf, type Migration } from './migration.ts';

/** Runs an ordinary migration or queues a background one, and records it. The caller holds the migration lock. */
export async function apply(transaction: Kysely<unknown>, migration: Migration): Promise<void> {
  const { name, background, floor } = migration;
  if (background) await sql`insert into background_migrations (name) values (${name})`.execute(transaction);
  else await sql.raw(migration.sql).execute(transaction);
  if (migration.isRepeatable) return;
  await sql`insert into migrations (name) values (${name})`.execute(transaction);
  if (floor === undefined) return;
  await sql`insert into schema_floors (migration, version) values (${name}, ${floor})`.execute(transaction);
}

/**
 * For a database that serves nobody yet. It applies `due`, a part of `migrations`, and finishes in the same transaction
 * the background migrations that those require. Gives the ones that it finished.
 */
export async function applyOffline(
  transaction: Kysely<unknown>,
  due: readonly Migration[],
  migrations: readonly Migration[],
): Promise<Migration[]> {
  const finished: Migration[] = [];
  for (const migration of due) {
    for (const required of await unfinishedOf(transaction, prerequisitesOf(migration, migrations))) {
      await finishInTransaction(transaction, required);
      finished.push(required);
    }
    await apply(transaction, migration);
  }
  return finished;
}
