import { isIP } from 'node:net';
import type { ConnectionOptions } from 'node:tls';
import type { RedisOptions } from 'ioredis';
import { trusting } from '../authorities.ts';
import type { Settings } from '../config/schema.ts';
import { StartupError } from '../startup-error.ts';

export type RedisSettings = Pick<
  Settings,
  'redis_url' | 'redis_password' | 'redis_tls_ca' | 'redis_sentinel_password'
> &
  Partial<Pick<Settings, 'redis_sentinels'>>;

const DEFAULT_PORT = 6379;
/** A Sentinel that is silent for this long is passed over for the next. */
const SENTINEL_TIMEOUT_MS = 2000;

function addressOf({ hostname, port }: URL): { host: string; port: number } {
  return { host: hostname.replace(/^\[|\]$/g, '') || 'localhost', port: Number(port || DEFAULT_PORT) };
}

function databaseOf({ pathname }: URL): number {
  if (!/^\/?\d*$/.test(pathname)) throw new StartupError('The path in redis_url must be a database number, such as /0');
  return Number(pathname.slice(1));
}

/** Where Redis is, and how to log in. */
export function targetOf(settings: RedisSettings): RedisOptions {
  const { redis_url, redis_tls_ca: authorities, redis_sentinels: sentinels = [] } = settings;
  if (redis_url === undefined) {
    throw new StartupError('redis_url is not set. Only `ganglion start` runs an embedded Redis.');
  }
  const url = new URL(redis_url);
  const login = {
    username: decodeURIComponent(url.username) || undefined,
    password: settings.redis_password ?? (decodeURIComponent(url.password) || undefined),
  };
  if (url.protocol === 'unix:') return { ...login, path: decodeURIComponent(url.pathname) };

  const tlsWith = (options: ConnectionOptions): ConnectionOptions | undefined => {
    if (authorities !== undefined) return trusting(authorities, 'redis_tls_ca', options);
    return url.protocol === 'rediss:' ? options : undefined;
  };
  const common = { ...login, db: databaseOf(url) };
  if (sentinels.length === 0) {
    const { host, port } = addressOf(url);
    // Hosted services choose the server by this name.
    return { ...common, host, port, tls: tlsWith(isIP(host) === 0 ? { servername: host } : {}) };
  }
  const tls = tlsWith({});
  return {
    ...common,
    name: decodeURIComponent(url.hostname),
    sentinels: sentinels.map((address) => addressOf(new URL(`tcp://${address}`))),
    sentinelPassword: settings.redis_sentinel_password,
    sentinelCommandTimeout: SENTINEL_TIMEOUT_MS,
    connectTimeout: SENTINEL_TIMEOUT_MS,
    tls,
    sentinelTLS: tls,
    enableTLSForSentinelMode: tls !== undefined,
  };
}
