import { startPostgres, type Settings } from '@ganglion/platform';
import { lockDataDir } from '../supervisor/data-dir-lock.ts';

/** Unless `database_url` is set, takes `data_dir` and runs its PostgreSQL for the task, as no server then may. */
export async function withOwnDatabase<T>(settings: Settings, task: (settings: Settings) => Promise<T>): Promise<T> {
  if (settings.database_url !== undefined) return task(settings);
  await using cleanup = new AsyncDisposableStack();
  cleanup.use(await lockDataDir(settings.data_dir));
  const postgres = await startPostgres({ dataDir: settings.data_dir, onProgress: console.error });
  cleanup.defer(() => postgres.stop());
  return await task({ ...settings, database_url: postgres.url });
}
