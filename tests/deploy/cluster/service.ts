import { once } from 'node:events';
import { connect, createServer, type Server } from 'node:net';
import { pipeline } from 'node:stream';

/** A Service's cluster IP. As with kube-proxy, a connection goes to one endpoint and stays there. */
export async function serveClusterIp(
  host: string,
  port: number,
  endpoints: () => { host: string; port: number }[],
): Promise<Server> {
  let turn = 0;
  const server = createServer({ allowHalfOpen: true, noDelay: true }, (client) => {
    const ready = endpoints();
    const endpoint = ready[turn++ % ready.length];
    if (endpoint === undefined) client.resetAndDestroy();
    else pipeline(client, connect({ ...endpoint, allowHalfOpen: true, noDelay: true }), client, () => undefined);
  });
  await once(server.listen(port, host), 'listening');
  return server;
}
