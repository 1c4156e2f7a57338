import { setTimeout as delay } from 'node:timers/promises';
import { sql, type Kysely } from 'kysely';
import { apply } from './apply.ts';
import { isBuilding } from './background/index-build.ts';
import { gaveWay, unfinishedOf } from './background/state.ts';
import { finishInTransaction, stepMigration } from './background/step.ts';
import type { Database } from './database.ts';
import { lockTablesOf } from './lock-tables.ts';
import { checkMigrations, MIGRATION_LOCK, MIGRATIONS_TABLE, prerequisitesOf, type Migration } from './migration.ts';
import { checkFloor } from './schema-floor.ts';

export type { Migration };

const RETRY_MS = 1000;

/**
 * While a migration waits for a table, every other query on it waits behind the migration. So it soon gives way.
 *
 * A request may also hold that table, and be waiting for one that the migration has. After a second, Postgres would
 * fail the request to end the deadlock. So a migration that has held its tables for a while hardly waits at all.
 */
const lockTimeoutAt = (ageMs: number): string => (ageMs < 400 ? '250ms' : '10ms');

interface Attempt {
  readonly applied: string[];
  /** A background migration that must be finished before the rest can be applied. */
  readonly required?: Migration;
  /** An index whose build must end, well or not, before anything can be applied. */
  readonly building?: Migration;
}

/**
 * Applies what is missing, under a lock, and returns the names applied. That is one transaction, unless a migration
 * has to wait for a background one: then what comes before it commits, and `onWait` hears of it.
 *
 * Kysely's migrator refuses a database that has migrations unknown to it, which would stop the old release's workers
 * from restarting during a rolling upgrade.
 */
export async function migrate(
  db: Database,
  migrations: readonly Migration[],
  onWait?: (message: string) => void,
): Promise<string[]> {
  checkMigrations(migrations);
  const kysely = db.tables<unknown>();
  const applied: string[] = [];
  let reported: Migration | undefined;
  let isContended = false;
  while (true) {
    try {
      const attempt = await kysely
        .transaction()
        .setIsolationLevel('read committed')
        .execute((transaction) => applyMissing(transaction, migrations, isContended));
      applied.push(...attempt.applied);
      const awaited = attempt.required ?? attempt.building;
      if (awaited === undefined) return applied;
      if (awaited !== reported) onWait?.(`Waiting for the background migration ${awaited.name}.`);
      reported = awaited;
      await (attempt.required ? finish(kysely, awaited) : delay(RETRY_MS));
    } catch (error) {
      if (!gaveWay(error)) throw error;
      isContended = true;
      await delay(RETRY_MS);
    }
  }
}

/** No worker of this release can start before it is finished, and the previous release may not know it. */
async function finish(db: Kysely<unknown>, migration: Migration): Promise<void> {
  while ((await unfinishedOf(db, [migration])).length > 0) {
    if ((await stepMigration(db, migration)) === 'blocked') await delay(RETRY_MS);
  }
}

async function applyMissing(
  transaction: Kysely<unknown>,
  migrations: readonly Migration[],
  isContended: boolean,
): Promise<Attempt> {
  await sql`select pg_advisory_xact_lock(${String(MIGRATION_LOCK)}::bigint)`.execute(transaction);
  const began = performance.now();
  const limitWaits = async (): Promise<void> => {
    const timeout = lockTimeoutAt(performance.now() - began);
    await sql`select set_config('lock_timeout', ${timeout}, true)`.execute(transaction);
  };
  await limitWaits();
  await checkFloor(transaction, migrations);
  await sql.raw(MIGRATIONS_TABLE).execute(transaction);
  const { rows } = await sql<{ name: string }>`select name from migrations`.execute(transaction);
  const done = new Set(rows.map(({ name }) => name));
  const missing = migrations.filter(({ name, isRepeatable }) => !isRepeatable && !done.has(name));

  // To ask for a table that an index is being built on would stall its writes, and could deadlock with the build.
  if (missing.length > 0) {
    const [current] = await unfinishedOf(
      transaction,
      migrations.filter(({ name }) => done.has(name)),
    );
    if (current?.background?.kind === 'index' && (await isBuilding(transaction, current)))
      return { applied: [], building: current };
  }

  // On a busy server, some request is always in the way of a migration that takes its tables one by one.
  if (isContended) await lockTablesOf(transaction, missing);

  const applied: string[] = [];
  for (const migration of missing) {
    const [required] = await unfinishedOf(transaction, prerequisitesOf(migration, migrations));
    if (required) return { applied, required };
    await limitWaits();
    await apply(transaction, migration);
    // A new database has no rows to wait for.
    if (migration.background && done.size === 0) await finishInTransaction(transaction, migration);
    applied.push(migration.name);
  }
  for (const migration of migrations) if (migration.isRepeatable) await apply(transaction, migration);
  return { applied };
}
