import { Injectable } from '@nestjs/common';
import { overShare } from '../http/matrix-error.ts';
import { RateLimiter } from '../http/rate-limiter.ts';
import { Cache } from '../metrics/cache.ts';
import { Metrics } from '../metrics/metrics.ts';

/** Less than this is added up in the process, so that ordinary requests cost Redis nothing. */
const REPORTED_FROM = { work: 50, event_bytes: 64 * 1024, media_upload_bytes: 64 * 1024 };
const MAX_SUBJECTS = 50_000;

export type PostpaidLimitName = keyof typeof REPORTED_FROM;

/** For `work`: about how much the process reads, parses or writes in a millisecond. */
export const BYTES_PER_MS = 100_000;

interface Balance {
  unreported: number;
  resumesAt: number;
}

/**
 * Rate limits on costs that are known only afterwards, so that it is the subject's next requests that wait. A replica
 * learns what others have charged when it next reports a charge of its own.
 */
@Injectable()
export class PostpaidLimits {
  private readonly balances: Cache<Balance>;

  constructor(
    private readonly limiter: RateLimiter,
    metrics: Metrics,
  ) {
    this.balances = new Cache(metrics, 'postpaid_limits', { max: MAX_SUBJECTS });
  }

  waitMs(name: PostpaidLimitName, subject: string): number {
    return Math.max((this.balances.peek(`${name} ${subject}`)?.resumesAt ?? 0) - performance.now(), 0);
  }

  /** Throws a 429 while the subject is beyond the limit. */
  require(name: PostpaidLimitName, subject: string): void {
    const waitMs = this.waitMs(name, subject);
    if (waitMs > 0) throw overShare(name, waitMs);
  }

  charge(name: PostpaidLimitName, subject: string, amount: number): void {
    const key = `${name} ${subject}`;
    const known = this.balances.get(key);
    const balance = known ?? { unreported: 0, resumesAt: 0 };
    if (known === undefined) this.balances.set(key, balance);
    balance.unreported += amount;
    if (balance.unreported < REPORTED_FROM[name]) return;
    void this.limiter
      .charge(name, subject, balance.unreported)
      .then((waitMs) => (balance.resumesAt = performance.now() + waitMs));
    balance.unreported = 0;
  }
}
