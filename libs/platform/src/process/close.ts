import type { Server as HttpServer } from 'node:http';
import { Server } from 'node:net';

/** Time for a proxy to learn of the drain from an answer, before the connections that it might reuse are closed. */
const IDLE_GRACE_MS = 200;
const SILENCE_MS = 2000;

/** Stops listening, and resolves once the requests in hand have been answered. */
export async function closeGracefully(server: HttpServer): Promise<void> {
  // A connection that has sent nothing yet, as browsers open ahead of need, does not count as idle.
  server.headersTimeout = SILENCE_MS;
  const sweep = setInterval(() => server.closeIdleConnections(), IDLE_GRACE_MS);
  // The HTTP server's own `close` drops idle connections at once, and with them any request that is on its way.
  await new Promise((resolve) => Server.prototype.close.call(server, resolve));
  clearInterval(sweep);
}
