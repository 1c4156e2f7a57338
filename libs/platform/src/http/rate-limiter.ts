import { Injectable } from '@nestjs/common';
import type { Result } from 'ioredis';
import type { Counter } from 'prom-client';
import type { Settings } from '../config/schema.ts';
import { Cache } from '../metrics/cache.ts';
import { Metrics } from '../metrics/metrics.ts';
import { RedisConnections } from '../redis/redis.ts';
import { Config } from '../server-config.ts';
import { rateLimited } from './matrix-error.ts';

export type RateLimitName = Exclude<keyof Settings['rate_limit'], 'enabled'>;

declare module 'ioredis' {
  interface RedisCommander<Context> {
    spendRateLimit(key: string, costMs: number, capacityMs: number, isOwed: number): Result<number, Context>;
  }
}

/**
 * The generic cell rate algorithm: a key holds the time at which its bucket is full again. Returns the wait.
 * What is owed is counted even beyond the bucket, up to as much again.
 */
const SPEND = `
  local time = redis.call('TIME')
  local now = time[1] * 1000 + time[2] / 1000
  local full = math.max(tonumber(redis.call('GET', KEYS[1])) or 0, now) + tonumber(ARGV[1])
  local isOwed = ARGV[3] == '1'
  if isOwed then full = math.min(full, now + 2 * tonumber(ARGV[2])) end
  local wait = full - now - tonumber(ARGV[2])
  if wait > 0.01 and not isOwed then return math.ceil(wait) end
  redis.call('SET', KEYS[1], string.format('%.3f', full), 'PX', math.max(math.ceil(full - now), 1))
  return wait > 0.01 and math.ceil(wait) or 0
`;

/** Limits that all replicas share through Redis. While it is away, each replica counts by itself. */
@Injectable()
export class RateLimiter {
  private readonly limits: Settings['rate_limit'];
  private readonly local: Cache<number>;
  private readonly refused: Counter;

  constructor(
    config: Config,
    private readonly redis: RedisConnections,
    metrics: Metrics,
  ) {
    this.limits = config.settings.rate_limit;
    this.local = new Cache(metrics, 'rate_limits_without_redis', { max: 20_000 });
    this.refused = metrics.counter('rate_limited_total', 'Requests refused by a rate limit.', ['limit']);
    redis.shared.defineCommand('spendRateLimit', { numberOfKeys: 1, lua: SPEND });
  }

  /** Counts a request, or throws a 429. One that counts for more than the burst takes all of it. */
  async take(name: RateLimitName, subject: string, count = 1): Promise<void> {
    this.refuseFor(name, await this.spend(name, subject, this.capped(name, count)));
  }

  /** Throws a 429 where `take` would, and counts nothing. */
  async require(name: RateLimitName, subject: string, count: number): Promise<void> {
    this.refuseFor(name, await this.spend(name, subject, 0, this.capped(name, count)));
  }

  /** Undoes a `take`, for a request that is not to count. */
  async giveBack(name: RateLimitName, subject: string, count = 1): Promise<void> {
    await this.spend(name, subject, -this.capped(name, count));
  }

  /** Counts what has been used already, and gives how long the subject must wait before it is within the limit again. */
  charge(name: RateLimitName, subject: string, count: number): Promise<number> {
    return this.spend(name, subject, count, 0, true);
  }

  private capped(name: RateLimitName, count: number): number {
    return Math.min(count, this.limits[name].burst);
  }

  private refuseFor(name: RateLimitName, waitMs: number): void {
    if (waitMs === 0) return;
    this.refused.inc({ limit: name });
    throw rateLimited(waitMs);
  }

  /** Gives the wait, unless `spare` is left afterwards. */
  private async spend(name: RateLimitName, subject: string, count: number, spare = 0, isOwed = false): Promise<number> {
    if (!this.limits.enabled) return 0;
    const intervalMs = 1000 / this.limits[name].per_second;
    const capacityMs = intervalMs * (this.limits[name].burst - spare);
    const key = this.redis.key(`rate:${name}:${subject}`);
    try {
      return await this.redis.shared.spendRateLimit(key, count * intervalMs, capacityMs, Number(isOwed));
    } catch {
      return this.spendLocally(key, count * intervalMs, capacityMs, isOwed);
    }
  }

  private spendLocally(key: string, costMs: number, capacityMs: number, isOwed: boolean): number {
    const now = Date.now();
    const full = Math.min(Math.max(this.local.get(key) ?? 0, now) + costMs, isOwed ? now + 2 * capacityMs : Infinity);
    const waitMs = full - now - capacityMs;
    if (waitMs <= 0.01 || isOwed) this.local.set(key, full);
    return waitMs > 0.01 ? waitMs : 0;
  }
}
