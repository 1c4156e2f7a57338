import type { ServerOptions } from 'node:http';

/** For every server that clients or proxies reach. */
export const SERVER_OPTIONS = {
  // A server signs a request once for each of its keys, and Node would keep only the first Authorization header.
  joinDuplicateHeaders: true,
  // Longer than the idle time-outs of common proxies, so that they close first and never reuse a dying connection.
  keepAliveTimeout: 130_000,
  // How late a time-out may be noticed. A drain relies on one to end connections that never sent a request.
  connectionsCheckingInterval: 1000,
  noDelay: true,
} as const satisfies ServerOptions;
