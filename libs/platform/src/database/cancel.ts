import { connect } from 'node:net';
import { z } from 'zod';

const CANCEL_REQUEST = 80877102;
const TIMEOUT_MS = 5000;

const backend = z.object({ host: z.string(), port: z.int(), processID: z.int32(), secretKey: z.int32() });

/**
 * Asks Postgres to stop what a pg client is running, which neither pg's time-out nor closing the connection does.
 * `statement_timeout` would not do: poolers refuse it at login, and pass a `set` on to their other clients.
 */
export function cancelQuery(client: object): void {
  const { data } = backend.safeParse(client);
  if (data === undefined) return;
  const { host, port, processID, secretKey } = data;
  const request = Buffer.alloc(16);
  [request.length, CANCEL_REQUEST, processID, secretKey].forEach((word, n) => request.writeInt32BE(word, 4 * n));
  const socket = connect(host.startsWith('/') ? { path: `${host}/.s.PGSQL.${port}` } : { host, port });
  socket.setTimeout(TIMEOUT_MS, () => socket.destroy()).on('error', () => undefined);
  socket.unref().resume().write(request);
}
