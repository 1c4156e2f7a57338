import { migrations } from '@ganglion/maintenance';
import { loadConfig, prepareDatabase, withDatabase, type Settings } from '@ganglion/platform';
import { withOwnDatabase } from '../commands/own-database.ts';

async function migrateDatabase(settings: Settings): Promise<void> {
  const { applied } = await withDatabase(settings, (db) => prepareDatabase(db, settings, migrations));
  console.log(applied.length > 0 ? `Applied ${applied.join(', ')}.` : 'The database is up to date.');
}

export async function migrate(file: string | undefined): Promise<void> {
  process.title = 'ganglion migrate';
  const { settings, warnings } = loadConfig({ file });
  for (const warning of warnings) console.error(`ganglion: warning: ${warning}`);
  await withOwnDatabase(settings, migrateDatabase);
}
