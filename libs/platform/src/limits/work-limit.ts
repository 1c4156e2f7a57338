import { Injectable } from '@nestjs/common';
import { RateLimiter } from '../http/rate-limiter.ts';
import { Cache } from '../metrics/cache.ts';
import { Metrics } from '../metrics/metrics.ts';

/** Less than this is added up in the process, so that ordinary requests cost Redis nothing. */
const REPORT_MS = 50;
const MAX_CALLERS = 50_000;

/** About how much the process reads, parses or writes in a millisecond. */
export const BYTES_PER_MS = 100_000;

interface Account {
  unreported: number;
  resumesAt: number;
}

/** `rate_limit.work`. A request's cost is known only afterwards, so it is the caller's next ones that wait. */
@Injectable()
export class WorkLimit {
  private readonly accounts: Cache<Account>;

  constructor(
    private readonly limiter: RateLimiter,
    metrics: Metrics,
  ) {
    this.accounts = new Cache(metrics, 'work_limits', { max: MAX_CALLERS });
  }

  waitMs(caller: string): number {
    return Math.max((this.accounts.peek(caller)?.resumesAt ?? 0) - performance.now(), 0);
  }

  charge(caller: string, ms: number): void {
    const known = this.accounts.get(caller);
    const account = known ?? { unreported: 0, resumesAt: 0 };
    if (known === undefined) this.accounts.set(caller, account);
    account.unreported += ms;
    if (account.unreported < REPORT_MS) return;
    void this.limiter
      .charge('work', caller, account.unreported)
      .then((waitMs) => (account.resumesAt = performance.now() + waitMs));
    account.unreported = 0;
  }
}
