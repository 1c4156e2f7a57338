import { randomInt } from 'node:crypto';
import { isIP } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { Dns, Metrics, type SrvTarget } from '@ganglion/platform';
import { isServerName } from '@ganglion/protocol';
import { Injectable } from '@nestjs/common';
import { RefreshingCache } from './refreshing-cache.ts';
import { WellKnown } from './well-known.ts';

const DEFAULT_PORT = 8448;
const SRV_LIFETIME_MS = 5 * 60_000;
const SRV_RETRY_MS = 10_000;
/** A name without a dot is a neighbour's, whose name server answers at once or passes the question into the void. */
const LOCAL_SRV_WAIT_MS = 300;

export interface Route {
  /** The `Host` header. Without its port, it is the name that the certificate must bear. */
  readonly host: string;
  /** Where to connect, as `host:port`, in the order in which to try. */
  readonly targets: readonly string[];
}

interface Services {
  readonly records: readonly SrvTarget[];
  readonly expiresAt: number;
}

/** RFC 2782: by priority, and within one by lot, in proportion to weight. */
export function inOrderOfUse(records: readonly SrvTarget[]): SrvTarget[] {
  const lotOf = ({ weight }: SrvTarget): number => -Math.log(randomInt(1, 2 ** 32) / 2 ** 32) / (weight || 0.01);
  return records
    .map((record) => ({ record, lot: lotOf(record) }))
    .sort((a, b) => a.record.priority - b.record.priority || a.lot - b.lot)
    .map(({ record }) => record);
}

/** The route of a name that leaves nothing to discover: an IP literal, or one with a port. */
function fixedRoute(name: string): Route | undefined {
  if (/:\d+$/.test(name)) return { host: name, targets: [name] };
  return name.startsWith('[') || isIP(name) !== 0 ? { host: name, targets: [`${name}:${DEFAULT_PORT}`] } : undefined;
}

/** The spec's "Resolving server names". */
@Injectable()
export class ServerResolver {
  private readonly services: RefreshingCache<Services>;

  constructor(
    private readonly wellKnown: WellKnown,
    private readonly dns: Dns,
    metrics: Metrics,
  ) {
    this.services = new RefreshingCache(metrics, 'srv_records', (host, previous) => this.lookUp(host, previous));
  }

  async resolve(serverName: string): Promise<Route> {
    // Steps 1 and 2.
    const direct = fixedRoute(serverName);
    if (direct) return direct;
    // Steps 3.3 to 3.5 do for the delegated name what steps 4 to 6 do for the server's own.
    const host = (await this.wellKnown.delegateOf(serverName)) ?? serverName;
    const delegated = fixedRoute(host);
    if (delegated) return delegated;
    const { records } = await this.services.get(host);
    if (records.length === 0) return { host, targets: [`${host}:${DEFAULT_PORT}`] };
    // The target "." says that there is no such service.
    const usable = records.filter(({ name }) => name !== '.' && isServerName(name));
    return { host, targets: inOrderOfUse(usable).map(({ name, port }) => `${name}:${port}`) };
  }

  /** Notes that a server could not be reached on its route. */
  doubt(serverName: string, { host }: Route): void {
    this.wellKnown.doubt(serverName);
    this.services.doubt(host, ({ expiresAt }) => expiresAt - Date.now() < SRV_LIFETIME_MS - SRV_RETRY_MS);
  }

  private async lookUp(host: string, previous: Services | undefined): Promise<Services> {
    const ask = (service: string): Promise<SrvTarget[] | undefined> => {
      const answer = this.dns.services(`${service}._tcp.${host}`).catch(() => undefined);
      return previous || host.includes('.') ? answer : Promise.race([answer, sleep(LOCAL_SRV_WAIT_MS, undefined)]);
    };
    const [current, deprecated] = [ask('_matrix-fed'), ask('_matrix')];
    const preferred = await current;
    const records = preferred?.length ? preferred : await deprecated;
    if (preferred && records) return { records, expiresAt: Date.now() + SRV_LIFETIME_MS };
    return {
      records: previous?.records.length ? previous.records : (records ?? []),
      expiresAt: Date.now() + SRV_RETRY_MS,
    };
  }
}
