import { Redis, type RedisOptions } from 'ioredis';
import { messageOf, type Logger } from '../logger.ts';
import type { Metrics } from '../metrics/metrics.ts';
import { StartupError } from '../startup-error.ts';
import { type RedisSettings, targetOf } from './target.ts';

/** Nothing waits for Redis: a command fails at once while it is away, and a silent Redis counts as away. */
export const FAIL_FAST = {
  enableOfflineQueue: false,
  maxRetriesPerRequest: 0,
  autoResendUnfulfilledCommands: false,
  socketTimeout: 2000,
} as const satisfies RedisOptions;

function connect(target: RedisOptions, options: RedisOptions): Redis {
  const retryStrategy = (attempt: number): number => Math.min(50 * attempt, 1000);
  // A demoted master stays connected and refuses writes. By then its name, or the Sentinels, lead to the new one.
  const reconnectOnError = ({ message }: Error): boolean => message.includes('READONLY');
  return new Redis({ reconnectOnError, retryStrategy, sentinelRetryStrategy: retryStrategy, ...target, ...options });
}

/** Asked to end a connection that has ended, ioredis waits two seconds for its socket, and keeps the process alive. */
function disconnect(redis: Redis): void {
  if (redis.status !== 'end') redis.disconnect();
}

/** Gives what it says to `INFO`, which is nothing if its access rules forbid that. */
export async function checkRedis(settings: RedisSettings): Promise<string> {
  const once = { retryStrategy: () => null, sentinelRetryStrategy: () => null };
  const redis = connect(targetOf(settings), { ...FAIL_FAST, ...once, lazyConnect: true, connectTimeout: 5000 });
  // `connect` rejects with "Connection is closed"; the cause arrives as an event.
  let cause: unknown;
  redis.on('error', (error) => (cause ??= error));
  try {
    await redis.connect();
    await redis.ping();
    return await redis.info().catch(() => '');
  } catch (error) {
    throw new StartupError(`Cannot reach the Redis in redis_url: ${messageOf(cause ?? error)}`);
  } finally {
    disconnect(redis);
  }
}

/** Owns this process's connections to Redis. */
export class RedisConnections {
  /** For short commands. */
  readonly shared: Redis;
  private readonly opened: Redis[] = [];
  private readonly target: RedisOptions;
  private reached = false;

  constructor(
    settings: RedisSettings,
    private readonly deploymentId: string,
    logger: Logger,
    metrics: Metrics,
  ) {
    this.target = targetOf(settings);
    this.shared = this.open(FAIL_FAST);
    let away = false;
    let reported = '';
    this.shared.on('error', (error) => {
      if (!this.reached && messageOf(error) !== reported) logger.warn(`Waiting for Redis. ${messageOf(error)}`);
      reported = messageOf(error);
    });
    this.shared.on('reconnecting', () => {
      if (!this.reached) return;
      if (!away) logger.warn('Redis is away; following the log through Postgres until it returns');
      away = true;
    });
    this.shared.on('ready', () => {
      if (away) logger.info('Redis is back');
      away = false;
      this.reached = true;
    });
    metrics.gauge('redis_connected', 'Whether this process is connected to Redis.', () => Number(this.isUp));
  }

  get isUp(): boolean {
    return this.shared.status === 'ready';
  }

  /** Whether Redis has ever answered this process. Until it has, the settings may be wrong. */
  get wasReached(): boolean {
    return this.reached;
  }

  key(name: string): string {
    return `ganglion:${this.deploymentId}:${name}`;
  }

  open(options: RedisOptions): Redis {
    const redis = connect(this.target, options);
    // It reconnects by itself, and `shared` reports the outage once for all.
    redis.on('error', () => undefined);
    this.opened.push(redis);
    return redis;
  }

  close(): void {
    for (const redis of this.opened) disconnect(redis);
  }
}
