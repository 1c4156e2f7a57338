import { migrations } from '@ganglion/maintenance';
import { prepareDatabase, unfinishedOf, withDatabase, type Settings } from '@ganglion/platform';
import { withOwnDatabase } from '../commands/own-database.ts';
import { loadServerConfig } from '../commands/server-config.ts';

async function migrateDatabase(settings: Settings): Promise<void> {
  await withDatabase(settings, async (db) => {
    const { applied } = await prepareDatabase(db, settings, migrations, console.error);
    console.log(applied.length > 0 ? `Applied ${applied.join(', ')}.` : 'The database is up to date.');
    const left = (await unfinishedOf(db.tables(), migrations)).map(({ name }) => name);
    if (left.length > 0) console.log(`The server will finish these in the background: ${left.join(', ')}.`);
  });
}

export async function migrate(file: string | undefined): Promise<void> {
  process.title = 'ganglion migrate';
  const { settings, warnings } = loadServerConfig(file);
  for (const warning of warnings) console.error(`ganglion: warning: ${warning}`);
  await withOwnDatabase(settings, migrateDatabase);
}
