import { once } from 'node:events';
import { loadConfig } from '../config/load.ts';
import type { Settings } from '../config/schema.ts';
import { createLogger, type Logger } from '../logger.ts';
import { Metrics } from '../metrics/metrics.ts';
import { meterProcess } from '../metrics/process.ts';
import { StartupError } from '../startup-error.ts';
import { tracing } from '../tracing/tracing.ts';
import { listen, metricsEndpoint } from './listen.ts';
import { createOperationsServer } from './operations-server.ts';

export interface Runtime {
  readonly settings: Settings;
  readonly logger: Logger;
  readonly metrics: Metrics;
  /** Aborted when the process has been asked to stop. */
  readonly draining: AbortSignal;
}

export interface Service {
  isReady(): boolean;
  /** Whether a proxy should send it requests, if only to have them refused with a 503. Unset: while it is ready. */
  takesRequests?(): boolean;
  /** Finishes the requests in hand. */
  stop(): Promise<void>;
}

/** What a worker tells the supervisor that started it. */
export type WorkerMessage = { type: 'ready' } | { type: 'failed'; message: string };

/** Under Kubernetes' default grace period of 30 s. */
const DRAIN_LIMIT_MS = 20_000;

async function tellSupervisor(message: WorkerMessage): Promise<boolean> {
  return new Promise((resolve) => {
    if (process.connected) process.send?.(message, (error) => resolve(error === null));
    else resolve(false);
  });
}

function drainSignal(): AbortSignal {
  const controller = new AbortController();
  const drain = (): void => controller.abort();
  for (const event of ['SIGTERM', 'SIGINT', 'SIGHUP', 'disconnect']) process.on(event, drain);
  // The supervisor may have died before this process could listen for that.
  if (process.send !== undefined && !process.connected) drain();
  return controller.signal;
}

async function serve(name: string, start: (runtime: Runtime) => Promise<Service>): Promise<void> {
  const draining = drainSignal();
  const drained = draining.aborted ? Promise.resolve() : once(draining, 'abort');
  const { settings, warnings } = loadConfig();
  const logger = createLogger(settings, name);
  for (const warning of warnings) logger.warn(warning);
  const metrics = new Metrics(name);
  meterProcess(metrics);
  if (settings.tracing.endpoint !== undefined) {
    const { OpenTelemetry } = await import('../tracing/open-telemetry.ts');
    tracing.tracer = new OpenTelemetry(settings.tracing.endpoint, settings.tracing.sample_ratio, name);
  }

  let service: Service | undefined = undefined;
  const isReady = (): boolean => !draining.aborted && service?.isReady() === true;
  metrics.gauge('ready', 'Whether `/health/ready` answers 200.', () => Number(isReady()));
  const takesRequests = (): boolean => !draining.aborted && (service?.takesRequests?.() ?? isReady());
  const operations = createOperationsServer({ isReady, takesRequests, metrics: () => metrics.registry.metrics() });
  await listen(operations, metricsEndpoint(settings));
  // It answers until the very end. Closing it then removes its socket's file.
  process.once('exit', () => operations.close());

  service = await Promise.race([start({ settings, logger, metrics, draining }), drained.then(() => undefined)]);
  if (service === undefined) return;
  if (!(await tellSupervisor({ type: 'ready' }))) logger.info('Ready');

  await drained;
  setTimeout(() => {
    logger.warn('Requests were still open at the end of the drain');
    process.exit(1);
  }, DRAIN_LIMIT_MS);
  await service.stop();
  await tracing.tracer?.stop();
}

/** The whole life of a process: settings, logs, metrics and health, then the service until it is told to stop. */
export async function runProcess(name: string, start: (runtime: Runtime) => Promise<Service>): Promise<never> {
  process.title = `ganglion ${name}`;
  try {
    await serve(name, start);
  } catch (error) {
    if (!(error instanceof StartupError)) throw error;
    if (!(await tellSupervisor({ type: 'failed', message: error.message })))
      console.error(`ganglion: ${error.message}`);
    process.exit(1);
  }
  process.exit(0);
}
