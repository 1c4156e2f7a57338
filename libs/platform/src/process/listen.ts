import { once } from 'node:events';
import { chmod, lstat, rm } from 'node:fs/promises';
import type { Server } from 'node:net';
import type { Settings } from '../config/schema.ts';
import { messageOf } from '../logger.ts';
import { StartupError } from '../startup-error.ts';

export interface Endpoint {
  readonly host: string;
  readonly port: number;
  readonly path: string | undefined;
  /** The setting to name when the port is taken. */
  readonly setting: string;
}

export function publicEndpoint(settings: Settings): Endpoint {
  return { host: settings.address, port: settings.port, path: settings.unix_socket_path, setting: 'port' };
}

export function metricsEndpoint({ address, metrics }: Settings): Endpoint {
  const host = metrics.address ?? address;
  return { host, port: metrics.port, path: metrics.unix_socket_path, setting: 'metrics.port' };
}

/** Room for a tier's clients to reconnect all at once. The kernel may cap it. */
const BACKLOG = 8192;

async function removeStaleSocket(path: string): Promise<void> {
  const file = await lstat(path).catch(() => undefined);
  if (file?.isSocket()) await rm(path);
}

export async function listen(server: Server, { host, port, path, setting }: Endpoint): Promise<void> {
  try {
    if (path !== undefined) await removeStaleSocket(path);
    server.listen({ ...(path === undefined ? { host, port } : { path }), backlog: BACKLOG });
    await once(server, 'listening');
    if (path !== undefined) await chmod(path, 0o660);
  } catch (error) {
    if (path === undefined && error instanceof Error && 'code' in error && error.code === 'EADDRINUSE') {
      throw new StartupError(`Port ${port} on ${host} is in use. Stop what is using it, or set ${setting}.`);
    }
    throw new StartupError(`Cannot listen on ${path ?? `${host}:${port}`}: ${messageOf(error)}`);
  }
}
