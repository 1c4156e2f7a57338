import { jsonIn, Metrics, Outbound, retryAfterMs, type OutboundResponse } from '@ganglion/platform';
import { isJsonObject, isServerName } from '@ganglion/protocol';
import { Injectable } from '@nestjs/common';
import { RefreshingCache } from './refreshing-cache.ts';

const MINUTE_MS = 60_000;
const HOUR_MS = 60 * MINUTE_MS;
const FIRST_RETRY_MS = 5000;

interface Delegation {
  readonly server: string | undefined;
  readonly loadedAt: number;
  readonly expiresAt: number;
  /** Lookups in a row that gave no delegation. */
  readonly failures: number;
}

/** The spec's default and maximum. The minimum keeps `no-store` from doubling the requests to a server. */
export function lifetimeOf(headers: OutboundResponse<unknown>['headers']): number {
  const control = String(headers['cache-control'] ?? '');
  const maxAge = /(?:^|[\s,])max-age="?(\d+)/i.exec(control)?.[1];
  let lifetime = 24 * HOUR_MS;
  if (/no-store|no-cache/i.test(control)) lifetime = 0;
  else if (maxAge !== undefined) lifetime = Number(maxAge) * 1000;
  else if (headers['expires'] !== undefined) lifetime = Date.parse(String(headers['expires'])) - Date.now() || 0;
  return Math.min(Math.max(lifetime, 5 * MINUTE_MS), 48 * HOUR_MS);
}

/** What hosts say at `/.well-known/matrix/server`. */
@Injectable()
export class WellKnown {
  private readonly cache: RefreshingCache<Delegation>;

  constructor(
    private readonly outbound: Outbound,
    metrics: Metrics,
  ) {
    this.cache = new RefreshingCache(metrics, 'well_known', (host, previous) => this.load(host, previous));
  }

  async delegateOf(host: string): Promise<string | undefined> {
    return (await this.cache.get(host)).server;
  }

  /** The server did not answer where it was expected, so it may have moved. */
  doubt(host: string): void {
    this.cache.doubt(host, ({ loadedAt }) => Date.now() - loadedAt > MINUTE_MS);
  }

  private async load(host: string, previous: Delegation | undefined): Promise<Delegation> {
    const response = await this.outbound
      .request({ url: `https://${host}/.well-known/matrix/server`, redirects: 5, timeoutMs: 8000, maxBytes: 50 * 1024 })
      .catch(() => undefined);
    const now = Date.now();
    const body = response?.status === 200 ? jsonIn(response.body) : undefined;
    const server = isJsonObject(body) ? body['m.server'] : undefined;
    if (response && typeof server === 'string' && isServerName(server)) {
      return { server, loadedAt: now, expiresAt: now + lifetimeOf(response.headers), failures: 0 };
    }

    const failures = (previous?.failures ?? 0) + 1;
    const isOutage = response === undefined || response.status >= 500 || response.status === 429;
    const backOff = Math.min(FIRST_RETRY_MS * 2 ** (failures - 1), HOUR_MS);
    // A web site that is down for a while does not take its homeserver with it.
    const kept = isOutage && backOff < HOUR_MS ? previous?.server : undefined;
    const waitMs = isOutage ? Math.max(backOff, retryAfterMs(response?.headers ?? {})) : HOUR_MS;
    return { server: kept, loadedAt: now, expiresAt: now + Math.min(waitMs, HOUR_MS), failures };
  }
}
