import { createServer, type Server } from 'node:http';
import { Registry } from 'prom-client';
import { messageOf } from '../logger.ts';

export interface Operations {
  isReady(): boolean | Promise<boolean>;
  /** Like `isReady`, but also true while Postgres is away for everyone. */
  takesRequests?(): boolean;
  /** In Prometheus's text format. */
  metrics(): Promise<string>;
}

async function isReady(operations: Operations, query: string | undefined): Promise<boolean> {
  const excludesPostgres = new URLSearchParams(query).has('exclude', 'postgres');
  return excludesPostgres && operations.takesRequests ? operations.takesRequests() : operations.isReady();
}

async function answer(url: string, operations: Operations): Promise<[status: number, text: string]> {
  const [path, query] = url.split('?');
  if (path === '/metrics') return [200, await operations.metrics()];
  if (path === '/health/live') return [200, 'live\n'];
  if (path === '/health/ready') return (await isReady(operations, query)) ? [200, 'ready\n'] : [503, 'not ready\n'];
  return [404, 'Try /metrics, /health/live or /health/ready\n'];
}

/** Metrics and health, which are never served on the public port. */
export function createOperationsServer(operations: Operations): Server {
  return createServer((request, response) => {
    void answer(request.url ?? '/', operations)
      .catch((error: unknown) => [500, `${messageOf(error)}\n`] as const)
      .then(([status, text]) =>
        response.writeHead(status, { 'content-type': Registry.PROMETHEUS_CONTENT_TYPE }).end(text),
      );
  });
}
