import { sql, type Kysely } from 'kysely';
import { indexOf, MIGRATION_LOCK, type Migration } from '../migration.ts';
import { markFinished, type StepResult } from './state.ts';

/**
 * Postgres goes on with a build whose client has died, and its index looks as invalid as an abandoned one. The build's
 * lock on the table tells them apart. Autovacuum takes the same lock, but has no user, and gives way to a build.
 */
async function isTableBusy(db: Kysely<unknown>, table: string): Promise<boolean> {
  const { rows } = await sql<{ pid: number }>`
    select pid from pg_locks join pg_stat_activity using (pid)
    where relation = to_regclass(${table}) and mode = 'ShareUpdateExclusiveLock' and usesysid is not null
      and database = (select oid from pg_database where datname = current_database())
  `.execute(db);
  return rows.length > 0;
}

/** Whether this index is being built or dropped, or is about to be. The caller holds the migration lock. */
export async function isBuilding(db: Kysely<unknown>, migration: Migration): Promise<boolean> {
  const { rows } = await sql<{ name: string }>`
    select name from background_migrations where name = ${migration.name} and claimed_until > clock_timestamp()
  `.execute(db);
  return rows.length > 0 || isTableBusy(db, indexOf(migration).table);
}

/**
 * Two builds on one table would deadlock, as would a build and a migration that alters the table. A session's advisory
 * lock cannot keep them apart behind a transaction pooler, so a claim does until the statement has the table's lock.
 */
async function claim(db: Kysely<unknown>, name: string): Promise<boolean> {
  const { rows } = await sql<{ name: string }>`
    update background_migrations set claimed_until = now() + interval '5 seconds'
    where name = ${name} and finished_at is null and (claimed_until is null or claimed_until < now())
      and (select pg_try_advisory_xact_lock_shared(${String(MIGRATION_LOCK)}::bigint))
    returning name
  `.execute(db);
  return rows.length > 0;
}

/** Undefined if there is no such index. */
async function isValid(db: Kysely<unknown>, index: string, table: string): Promise<boolean | undefined> {
  const { rows } = await sql<{ indisvalid: boolean }>`
    select indisvalid from pg_index where indexrelid = to_regclass(${index}) and indrelid = to_regclass(${table})
  `.execute(db);
  return rows[0]?.indisvalid;
}

/** Builds the index, or drops what an interrupted build has left. Neither holds up a write. */
export async function stepIndex(db: Kysely<unknown>, migration: Migration): Promise<StepResult> {
  const { name } = migration;
  const { index, table } = indexOf(migration);
  if ((await isTableBusy(db, table)) || !(await claim(db, name))) return 'blocked';
  try {
    // The last claim may have run out since the first look, with its build under way.
    if (await isTableBusy(db, table)) return 'blocked';
    const validity = await isValid(db, index, table);
    if (validity === false) {
      await sql.raw(`drop index concurrently if exists ${index}`).execute(db);
    } else {
      if (validity === undefined) await sql.raw(migration.sql).execute(db);
      await markFinished(db, name);
    }
    return 'advanced';
  } finally {
    await sql`update background_migrations set claimed_until = null where name = ${name}`
      .execute(db)
      .catch(() => undefined); // It runs out by itself.
  }
}
