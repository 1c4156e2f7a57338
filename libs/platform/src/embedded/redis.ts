import { rmSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { startChild } from './child.ts';
import { makePrivateFolder } from './folders.ts';
import { redisBinary } from './redis-binary.ts';
import { findService, type EmbeddedService, type ServiceOptions, startService } from './service.ts';
import { isListening } from './sockets.ts';

const SOCKET = 'redis.sock';

function flags(tag: string): string[] {
  const settings = {
    'proc-title-template': `redis-server ${tag}`,
    port: '0',
    unixsocket: SOCKET,
    unixsocketperm: '700',
    // Postgres holds the truth.
    save: '',
    appendonly: 'no',
  };
  return Object.entries(settings).flatMap(([name, value]) => [`--${name}`, value]);
}

const urlAt = (sockets: string): string => `unix://${join(sockets, SOCKET)}`;

/** The URL of the Redis that another process runs on `dataDir`, if one does. */
export function findRedis(dataDir: string): Promise<string | undefined> {
  return findService(resolve(dataDir, 'redis'), SOCKET, urlAt);
}

/** Runs an empty Redis, on a socket in `<dataDir>/redis`. */
export async function startRedis(options: ServiceOptions): Promise<EmbeddedService> {
  const { command, env } = await redisBinary(options);
  const folder = resolve(options.dataDir, 'redis');
  makePrivateFolder(folder);
  return startService(
    {
      name: 'Redis',
      folder,
      titlePattern: (tag) => new RegExp(`(^|--proc-title-template )redis-server ${tag}`),
      launch(tag) {
        rmSync(join(folder, SOCKET), { force: true });
        return startChild(command, flags(tag), { cwd: folder, env, onLine: options.onLog });
      },
      isReady: (_pid, sockets) => isListening(join(sockets, SOCKET)),
      url: urlAt,
    },
    options.signal,
  );
}
