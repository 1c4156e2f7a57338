import { createServer, isIPv6, type Server } from 'node:net';
import { resolve } from 'node:path';
import { isListening, listen, publicEndpoint, StartupError, type Endpoint, type Settings } from '@ganglion/platform';

/** Listens, and returns the endpoint with the port that the system chose, if it was asked to. */
export async function bind(server: Server, endpoint: Endpoint): Promise<Endpoint> {
  // `listen` takes any socket file for a stale one.
  if (endpoint.path !== undefined && (await isListening(endpoint.path))) {
    throw new StartupError(`The socket ${endpoint.path} is in use. Stop what is using it, or choose another path.`);
  }
  await listen(server, endpoint);
  const address = server.address();
  return typeof address === 'object' && address !== null ? { ...endpoint, port: address.port } : endpoint;
}

/** Finds out whether a worker could listen there. */
export async function checkPublicEndpoint(settings: Settings): Promise<Endpoint> {
  const probe = createServer((socket) => socket.destroy());
  const endpoint = await bind(probe, publicEndpoint(settings));
  await probe[Symbol.asyncDispose]();
  return endpoint;
}

/** A URL that works on this machine. */
export function urlOf({ host, port, path }: Endpoint): string {
  if (path !== undefined) return `unix:${resolve(path)}`;
  if (host === '0.0.0.0' || host === '::') return `http://localhost:${port}`;
  return `http://${isIPv6(host) ? `[${host}]` : host}:${port}`;
}
