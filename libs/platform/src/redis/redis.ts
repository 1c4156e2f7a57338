import { Redis, type RedisOptions } from 'ioredis';
import type { Settings } from '../config/schema.ts';
import { messageOf, type Logger } from '../logger.ts';
import type { Metrics } from '../metrics/metrics.ts';
import { StartupError } from '../startup-error.ts';

export type RedisSettings = Pick<Settings, 'redis_url'>;

/** Nothing waits for Redis: a command fails at once while it is away, and a silent Redis counts as away. */
export const FAIL_FAST = {
  enableOfflineQueue: false,
  maxRetriesPerRequest: 0,
  autoResendUnfulfilledCommands: false,
  socketTimeout: 2000,
} as const satisfies RedisOptions;

function connect(settings: RedisSettings, options: RedisOptions): Redis {
  const url = settings.redis_url;
  if (url === undefined) throw new StartupError('redis_url is not set. Only `ganglion start` runs an embedded Redis.');
  const all = { retryStrategy: (attempt: number) => Math.min(50 * attempt, 1000), ...options };
  return new Redis(url.startsWith('unix://') ? decodeURIComponent(new URL(url).pathname) : url, all);
}

export async function checkRedis(settings: RedisSettings): Promise<void> {
  const redis = connect(settings, { ...FAIL_FAST, lazyConnect: true, connectTimeout: 5000, retryStrategy: () => null });
  // `connect` rejects with "Connection is closed"; the cause arrives as an event.
  let cause: unknown;
  redis.on('error', (error) => (cause ??= error));
  try {
    await redis.connect();
    await redis.ping();
  } catch (error) {
    throw new StartupError(`Cannot reach the Redis in redis_url: ${messageOf(cause ?? error)}`);
  } finally {
    redis.disconnect();
  }
}

/** Owns this process's connections to Redis. */
export class RedisConnections {
  /** For short commands. */
  readonly shared: Redis;
  private readonly opened: Redis[] = [];

  constructor(
    private readonly settings: RedisSettings,
    private readonly deploymentId: string,
    logger: Logger,
    metrics: Metrics,
  ) {
    this.shared = this.open(FAIL_FAST);
    let away = false;
    this.shared.on('reconnecting', () => {
      if (!away) logger.warn('Redis is away; following the log through Postgres until it returns');
      away = true;
    });
    this.shared.on('ready', () => {
      if (away) logger.info('Redis is back');
      away = false;
    });
    metrics.gauge('redis_connected', 'Whether this process is connected to Redis.', () => Number(this.isUp));
  }

  get isUp(): boolean {
    return this.shared.status === 'ready';
  }

  key(name: string): string {
    return `ganglion:${this.deploymentId}:${name}`;
  }

  open(options: RedisOptions): Redis {
    const redis = connect(this.settings, options);
    // It reconnects by itself, and `shared` reports the outage once for all.
    redis.on('error', () => undefined);
    this.opened.push(redis);
    return redis;
  }

  close(): void {
    for (const redis of this.opened) redis.disconnect();
  }
}
