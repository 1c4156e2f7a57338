import {
  backgroundProgress,
  checkFloor,
  messageOf,
  ReleaseTooOldError,
  schemaVersionOf,
  withDatabase,
  type Database,
  type Migration,
  type Settings,
} from '@ganglion/platform';
import { sql } from 'kysely';
import { failed, finding, ok, skipped, warning, type Finding, type Verdict } from './finding.ts';

async function verdictOnVersion(db: Database, migrations: readonly Migration[], applied: number): Promise<Verdict> {
  try {
    await checkFloor(db.tables(), migrations);
  } catch (error) {
    if (error instanceof ReleaseTooOldError) return failed(error.detail, error.fix);
    throw error;
  }
  return ok(`This release has schema version ${schemaVersionOf(migrations)}, and the database has ${applied}.`);
}

async function verdictsOnBackground(db: Database, migrations: readonly Migration[]): Promise<Verdict[]> {
  const left = (await backgroundProgress(db, migrations)).filter(({ isFinished }) => !isFinished);
  if (left.length === 0) return [ok('This release has none pending.')];
  return left.map(({ name, activity, error }) =>
    error === undefined
      ? warning(`${name}: ${activity}.`, 'Keep a `background` worker of this release running until it is finished.')
      : failed(
          `${name}: ${activity}. The last attempt failed: ${error}`,
          'Remove the cause. The `background` worker tries again, and does so at once if it is restarted.',
        ),
  );
}

async function examine(db: Database, migrations: readonly Migration[]): Promise<Finding[]> {
  const applied = new Set((await db.rows(sql<{ name: string }>`select name from migrations`)).map(({ name }) => name));
  const background = await verdictsOnBackground(
    db,
    migrations.filter(({ name }) => applied.has(name)),
  );
  return [
    finding('Schema', await verdictOnVersion(db, migrations, applied.size)),
    ...background.map((verdict) => finding('Background migrations', verdict)),
  ];
}

/** Whether this release may run on the database, and how far its background migrations are. */
export function checkSchema(settings: Settings, migrations: readonly Migration[]): Promise<Finding[]> {
  // `checkPostgres` says what to do about a database that is away or empty.
  return withDatabase(settings, (db) => examine(db, migrations)).catch((error: unknown) => [
    finding('Schema', skipped(`It cannot be read: ${messageOf(error)}`)),
  ]);
}
