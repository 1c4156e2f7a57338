import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { findPostgres, findRedis, StartupError, type Settings } from '@ganglion/platform';
import { withOwnDatabase } from '../commands/own-database.ts';

/** Like any worker, the command can do without Redis. Nothing can listen here. */
const NO_REDIS = 'unix:///dev/null';

/** Gives a task settings that lead to the server's stores, whether or not the server is running. */
export async function withServersStores<T>(
  given: Settings,
  task: (settings: Settings, isStopped: boolean) => Promise<T>,
): Promise<T> {
  const { data_dir: dataDir } = given;
  const settings = {
    ...given,
    database_url: given.database_url ?? (await findPostgres(dataDir)),
    redis_url: given.redis_url ?? (await findRedis(dataDir)) ?? NO_REDIS,
  };
  if (settings.database_url === undefined && !existsSync(join(dataDir, 'postgres')))
    throw new StartupError(`${dataDir} holds no database, and database_url is not set. Use the server's config.`);
  return withOwnDatabase(settings, (own) => task(own, settings.database_url === undefined));
}
