import { get } from 'node:http';
import { text } from 'node:stream/consumers';
import { createOperationsServer, metricsEndpoint, type Settings } from '@ganglion/platform';
import { bind, urlOf } from './endpoints.ts';
import { mergeMetrics, withReplica } from './merge-metrics.ts';
import type { Supervisor } from './supervisor.ts';

/** Half of Prometheus's default, so that one frozen worker does not cost the scrape of the others. */
const TIMEOUT_MS = 5_000;

/** The body of a 200, or undefined. */
function ask(socketPath: string, path: string): Promise<string | undefined> {
  return new Promise((resolve) => {
    const fail = (): void => resolve(undefined);
    get({ socketPath, path, agent: false, signal: AbortSignal.timeout(TIMEOUT_MS) }, (response) => {
      text(response).then((body) => resolve(response.statusCode === 200 ? body : undefined), fail);
    }).on('error', fail);
  });
}

function askWorkers(supervisor: Supervisor, path: string): Promise<{ replica: number; body: string | undefined }[]> {
  const answers = supervisor.children.flatMap(({ spec: { operationsSocket, replica } }) =>
    operationsSocket === undefined ? [] : [ask(operationsSocket, path).then((body) => ({ replica, body }))],
  );
  return Promise.all(answers);
}

/** Serves the metrics and health of all children together. */
export async function serveOperations(
  settings: Settings,
  supervisor: Supervisor,
): Promise<Disposable & { url: string }> {
  const server = createOperationsServer({
    async isReady() {
      return supervisor.isUp && (await askWorkers(supervisor, '/health/ready')).every(({ body }) => body !== undefined);
    },
    async metrics() {
      const workers = (await askWorkers(supervisor, '/metrics')).map(({ replica, body = '' }) =>
        withReplica(body, replica),
      );
      return mergeMetrics([await supervisor.metrics.registry.metrics(), ...workers]);
    },
  });
  const endpoint = await bind(server, metricsEndpoint(settings));
  return { url: urlOf(endpoint), [Symbol.dispose]: () => server.close().closeAllConnections() };
}
