import { createServer, type Server } from 'node:http';
import { Registry } from 'prom-client';
import { messageOf } from '../logger.ts';

export interface Operations {
  isReady(): boolean | Promise<boolean>;
  /** In Prometheus's text format. */
  metrics(): Promise<string>;
}

async function answer(path: string | undefined, operations: Operations): Promise<[status: number, text: string]> {
  if (path === '/metrics') return [200, await operations.metrics()];
  if (path === '/health/live') return [200, 'live\n'];
  if (path === '/health/ready') return (await operations.isReady()) ? [200, 'ready\n'] : [503, 'not ready\n'];
  return [404, 'Try /metrics, /health/live or /health/ready\n'];
}

/** Metrics and health, which are never served on the public port. */
export function createOperationsServer(operations: Operations): Server {
  return createServer((request, response) => {
    void answer(request.url?.split('?')[0], operations)
      .catch((error: unknown) => [500, `${messageOf(error)}\n`] as const)
      .then(([status, text]) =>
        response.writeHead(status, { 'content-type': Registry.PROMETHEUS_CONTENT_TYPE }).end(text),
      );
  });
}
