import { once } from 'node:events';
import { createLogger, loadConfig, withDatabase, type Settings } from '@ganglion/platform';
import { issueSetupToken, loadRegistrations } from '@ganglion/users';
import { banner } from '../supervisor/banner.ts';
import { lockDataDir } from '../supervisor/data-dir-lock.ts';
import { checkPublicEndpoint } from '../supervisor/endpoints.ts';
import { endLeftoverWorkers } from '../supervisor/leftovers.ts';
import { serveOperations } from '../supervisor/operations.ts';
import { startStores } from '../supervisor/stores.ts';
import { Supervisor } from '../supervisor/supervisor.ts';
import { startWorkers } from '../supervisor/workers.ts';

/** A repeated signal changes nothing, because one Ctrl-C arrives from the terminal, from npm and from the launcher. */
function stopSignal(): AbortSignal {
  const controller = new AbortController();
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => controller.abort());
  return controller.signal;
}

async function serve(configured: Settings, supervisor: Supervisor, singleProcess: boolean): Promise<void> {
  const { stopping } = supervisor;
  // Undone in reverse: the workers, then Redis and Postgres, then the ports and the lock.
  await using cleanup = new AsyncDisposableStack();
  const lock = cleanup.use(await lockDataDir(configured.data_dir, stopping));
  await endLeftoverWorkers(lock.folder);
  await checkPublicEndpoint(configured);
  const operations = cleanup.use(await serveOperations(configured, supervisor));

  cleanup.defer(() => supervisor.stop());
  const settings = await startStores(configured, supervisor, singleProcess);
  // The first worker to get there migrates the database.
  const url = await startWorkers(settings, supervisor, { folder: lock.folder, singleProcess });
  const token = await withDatabase(settings, issueSetupToken);

  stopping.throwIfAborted();
  supervisor.markStarted();
  console.log(banner({ serverName: settings.server_name, url, operationsUrl: operations.url, token }));
  await once(stopping, 'abort');
  supervisor.logger.info('Stopping');
}

export async function start(file: string | undefined, singleProcess: boolean): Promise<void> {
  process.title = 'ganglion supervisor';
  const stopping = stopSignal();
  const { settings, warnings } = loadConfig({ file });
  // A fault in one is told once, and before anything has been started.
  loadRegistrations(settings);
  const logger = createLogger(settings, 'supervisor');
  for (const warning of warnings) logger.warn(warning);
  try {
    await serve(settings, new Supervisor(logger, stopping), singleProcess);
  } catch (error) {
    // A start that is interrupted fails at whichever step it had reached.
    if (!stopping.aborted) throw error;
    logger.debug({ err: error }, 'The start was interrupted');
  }
  logger.info('Stopped');
}
