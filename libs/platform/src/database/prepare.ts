import { sql } from 'kysely';
import pg from 'pg';
import type { Settings } from '../config/schema.ts';
import { StartupError } from '../startup-error.ts';
import type { Database } from './database.ts';
import { loadIdentity, type ServerIdentity } from './identity.ts';
import { migrate, type Migration } from './migrate.ts';
import { refuseUnfinishedImport } from './synapse-import.ts';

const OLDEST_POSTGRES = 15;

export async function checkServer(db: Database): Promise<void> {
  const { major, encoding } = await db.row(sql<{ major: number; encoding: string }>`
    select current_setting('server_version_num')::int / 10000 as major, current_setting('server_encoding') as encoding
  `);
  if (major < OLDEST_POSTGRES) {
    throw new StartupError(`The database is PostgreSQL ${major}, and ${OLDEST_POSTGRES} or later is needed.`);
  }
  if (encoding !== 'UTF8') {
    throw new StartupError(`The database's encoding is ${encoding}. Create it with ENCODING 'UTF8'.`);
  }
}

/** Makes a database ready to serve. Any number of processes may do so at once. */
export async function prepareDatabase(
  db: Database,
  settings: Pick<Settings, 'server_name' | 'signing_key'>,
  migrations: readonly Migration[],
  onWait?: (message: string) => void,
): Promise<{ applied: string[]; identity: ServerIdentity }> {
  await checkServer(db);
  await refuseUnfinishedImport(db);
  const applied = await migrate(db, migrations, onWait).catch((error: unknown) => {
    throw error instanceof pg.DatabaseError ? new StartupError(`Cannot migrate the database: ${error.message}`) : error;
  });
  return { applied, identity: await loadIdentity(db, settings.server_name, settings.signing_key) };
}
