import { setTimeout as delay } from 'node:timers/promises';
import { sql } from 'kysely';
import pg from 'pg';
import type { Database } from './database.ts';

/** Once released, a migration never changes, and the release before it must still run on its result. */
export interface Migration {
  readonly name: string;
  readonly sql: string;
  /** It runs at every start, must be safe and cheap to run again, and is not recorded. */
  readonly isRepeatable?: boolean;
}

export const MIGRATION_LOCK = 0x67616e676d6967n;
export const MIGRATIONS_TABLE =
  'create table if not exists migrations (name text primary key, applied_at timestamptz not null default now())';

/** While a migration waits for a table, every other query on it waits behind the migration. So it soon gives way. */
const LOCK_TIMEOUT = '1s';
const RETRY_MS = 1000;
/** The time-out on a lock, and a deadlock. */
const GAVE_WAY = /^(55P03|40P01)$/;

/**
 * Applies what is missing, in one transaction and under a lock, and returns the names applied.
 * Kysely's migrator refuses a database that has migrations unknown to it, which would stop the old release's workers
 * from restarting during a rolling upgrade.
 */
export async function migrate(db: Database, migrations: readonly Migration[]): Promise<string[]> {
  while (true) {
    try {
      return await applyMissing(db, migrations);
    } catch (error) {
      if (!(error instanceof pg.DatabaseError && GAVE_WAY.test(error.code ?? ''))) throw error;
      await delay(RETRY_MS);
    }
  }
}

function applyMissing(db: Database, migrations: readonly Migration[]): Promise<string[]> {
  return db
    .tables<{ migrations: { name: string } }>()
    .transaction()
    .setIsolationLevel('read committed')
    .execute(async (transaction) => {
      await sql`select pg_advisory_xact_lock(${sql.lit(MIGRATION_LOCK)})`.execute(transaction);
      await sql`set local lock_timeout = ${sql.lit(LOCK_TIMEOUT)}`.execute(transaction);
      await sql.raw(MIGRATIONS_TABLE).execute(transaction);
      const done = new Set((await transaction.selectFrom('migrations').select('name').execute()).map((m) => m.name));
      const missing = migrations.filter(({ name }) => !done.has(name));
      for (const migration of missing) {
        await sql.raw(migration.sql).execute(transaction);
        if (!migration.isRepeatable) await transaction.insertInto('migrations').values({ name: migration.name }).execute();
      }
      return missing.filter(({ isRepeatable }) => !isRepeatable).map(({ name }) => name);
    });
}
