import { resolve } from 'node:path';
import {
  checkRedis,
  startPostgres,
  startRedis,
  StartupError,
  USUAL_CONNECTIONS,
  withDatabase,
  type EmbeddedService,
  type ServiceOptions,
  type Settings,
} from '@ganglion/platform';
import type { Supervisor } from './supervisor.ts';

/** Beside its pool for queries, a worker has connections for the log and for migrations. */
const EXTRA_CONNECTIONS = 8;
/** Such as `ganglion admin` and `ganglion backup`, beside a single process. */
const COMMANDS_AT_ONCE = 4;
const CRASH = /^PANIC|terminated by signal/;

function connectionsFor({ workers, database_pool_size }: Settings, singleProcess: boolean): number {
  const each = database_pool_size + EXTRA_CONNECTIONS;
  if (singleProcess) return (1 + COMMANDS_AT_ONCE) * each;
  const replicas = Object.values(workers).reduce((sum, count) => sum + count, 0);
  return Math.max((replicas + 1) * each, USUAL_CONNECTIONS);
}

/** These describe a server of the operator's. Without its URL, the data would go to an embedded one instead. */
function checkUrlsAreSet(settings: Settings): void {
  const dependents = {
    database_url: ['database_password', 'database_tls_ca'],
    redis_url: ['redis_password', 'redis_tls_ca', 'redis_sentinels', 'redis_sentinel_password'],
  } as const;
  for (const url of ['database_url', 'redis_url'] as const) {
    const stray = dependents[url].find((key) => settings[key]?.length);
    if (stray && settings[url] === undefined) throw new StartupError(`${stray} is set, but ${url} is not.`);
  }
}

/** Starts Postgres and Redis where no URL names one. Returns the settings with both URLs. */
export async function startStores(
  settings: Settings,
  supervisor: Supervisor,
  singleProcess: boolean,
): Promise<Settings> {
  // Before anything is created or downloaded.
  checkUrlsAreSet(settings);
  if (settings.redis_url !== undefined) await checkRedis(settings);
  if (settings.database_url !== undefined) await withDatabase(settings, () => Promise.resolve());

  const { logger } = supervisor;
  async function embed(name: string, start: (options: ServiceOptions) => Promise<EmbeddedService>): Promise<string> {
    const options = {
      dataDir: resolve(settings.data_dir),
      onProgress: (message: string) => logger.info(message),
      onLog: (line: string) => logger[CRASH.test(line) ? 'warn' : 'debug'](`${name}: ${line}`),
    };
    const launch = (signal: AbortSignal): Promise<EmbeddedService> => start({ ...options, signal });
    return (await supervisor.keep('stores', { name, replica: 1, launch })).url;
  }

  const maxConnections = connectionsFor(settings, singleProcess);
  const [database_url, redis_url] = await Promise.all([
    settings.database_url ?? embed('postgres', (options) => startPostgres({ ...options, maxConnections })),
    settings.redis_url ?? embed('redis', startRedis),
  ]);
  return { ...settings, database_url, redis_url };
}
