import { sql, type Kysely } from 'kysely';
import { StartupError } from '../startup-error.ts';
import { schemaVersionOf, type Migration } from './migration.ts';

export class ReleaseTooOldError extends StartupError {
  readonly detail: string;
  readonly fix: string;

  constructor(own: number, floor: number, migration: string) {
    const detail = `This release is too old for the database: its schema version is ${own}, and the migration ${migration} needs ${floor} or later.`;
    const fix = 'Run the release that migrated the database, or restore a backup from before that upgrade.';
    super(`${detail} ${fix}`);
    [this.detail, this.fix] = [detail, fix];
  }
}

/** Throws if a later release has migrated the database beyond what this one can run on. */
export async function checkFloor(db: Kysely<unknown>, migrations: readonly Migration[]): Promise<void> {
  const table = await sql<{ exists: boolean }>`select to_regclass('schema_floors') is not null as exists`.execute(db);
  if (!table.rows[0]?.exists) return;
  const own = schemaVersionOf(migrations);
  const { rows } = await sql<{ migration: string; version: number }>`
    select migration, version from schema_floors where version > ${own} order by version desc, migration limit 1
  `.execute(db);
  if (rows[0]) throw new ReleaseTooOldError(own, rows[0].version, rows[0].migration);
}
