import { startPostgres } from '@ganglion/embedded';
import { loadConfig, prepareDatabase, type Settings, withDatabase } from '@ganglion/platform';
import { migrations } from '@ganglion/schema';
import { lockDataDir } from '../supervisor/data-dir-lock.ts';

async function migrateDatabase(settings: Settings): Promise<void> {
  const { applied } = await withDatabase(settings, (db) => prepareDatabase(db, settings, migrations));
  console.log(applied.length > 0 ? `Applied ${applied.join(', ')}.` : 'The database is up to date.');
}

export async function migrate(file: string | undefined): Promise<void> {
  process.title = 'ganglion migrate';
  const { settings, warnings } = loadConfig({ file });
  for (const warning of warnings) console.error(`ganglion: warning: ${warning}`);
  if (settings.database_url !== undefined) return migrateDatabase(settings);

  await using cleanup = new AsyncDisposableStack();
  cleanup.use(await lockDataDir(settings.data_dir));
  const postgres = await startPostgres({ dataDir: settings.data_dir, onProgress: console.error });
  cleanup.defer(() => postgres.stop());
  await migrateDatabase({ ...settings, database_url: postgres.url });
}
