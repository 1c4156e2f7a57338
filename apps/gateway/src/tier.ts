import { lookup } from 'node:dns/promises';
import { isIPv6 } from 'node:net';
import type { RoutedWorker } from '@ganglion/platform';
import { Connections, isUnixAddress } from './connections.ts';

const RESOLVE_EVERY_MS = 2000;
/** How long a replica that refused or is draining is passed over. */
const BACK_OFF_MS = 1000;
/** A replica that is new, or is back after a failure, has cold caches. Its share grows to a full one over this time. */
const SLOW_START_MS = 30_000;
const WEIGHT_STEPS = 10;

export class Replica {
  readonly connections: Connections;
  /** How far it is owed requests, in smooth weighted round robin. */
  credit = 0;
  private backOffUntil = 0;

  constructor(
    address: string,
    private startedAt: number,
  ) {
    this.connections = new Connections(address);
  }

  get isBackingOff(): boolean {
    return performance.now() < this.backOffUntil;
  }

  backOff(): void {
    this.backOffUntil = performance.now() + BACK_OFF_MS;
    this.startedAt = this.backOffUntil;
  }

  weightAt(now: number): number {
    const grown = Math.ceil((WEIGHT_STEPS * (now - this.startedAt)) / SLOW_START_MS);
    return Math.min(Math.max(grown, 1), WEIGHT_STEPS);
  }
}

/** A host name stands for every address that it has, as a scaled Compose service's does. */
async function resolve(address: string): Promise<string[]> {
  if (isUnixAddress(address)) return [address];
  const { hostname, port } = new URL(address);
  const found = await lookup(hostname.replace(/^\[|\]$/g, ''), { all: true, order: 'ipv4first' });
  // A name with both kinds of address has the same replicas behind each.
  return found
    .filter(({ family }) => family === found[0]?.family)
    .map(({ address: ip }) => `http://${isIPv6(ip) ? `[${ip}]` : ip}:${port || 80}`);
}

/** The replicas of one worker, taken in turn, and less often during their slow start. */
export class Tier {
  private readonly resolved = new Map<string, string[]>();
  private readonly byAddress = new Map<string, Replica>();
  private replicas: Replica[] = [];
  private timer: NodeJS.Timeout | undefined;

  constructor(
    readonly worker: RoutedWorker,
    private readonly addresses: readonly string[],
  ) {}

  get size(): number {
    return this.replicas.length;
  }

  /** Whether every replica has just failed, or has just said that it is draining. */
  get isBackingOff(): boolean {
    return this.replicas.length > 0 && this.replicas.every((replica) => replica.isBackingOff);
  }

  async start(): Promise<void> {
    await this.refresh();
    this.timer = setTimeout(() => void this.start(), RESOLVE_EVERY_MS).unref();
  }

  stop(): void {
    clearTimeout(this.timer);
  }

  /** A replica that is being passed over is given only when all are. */
  next(): Replica | undefined {
    const awake = this.replicas.filter((replica) => !replica.isBackingOff);
    const candidates = awake.length > 0 ? awake : this.replicas;
    const now = performance.now();
    let chosen: Replica | undefined;
    let total = 0;
    for (const replica of candidates) {
      const weight = replica.weightAt(now);
      replica.credit += weight;
      total += weight;
      if (chosen === undefined || replica.credit > chosen.credit) chosen = replica;
    }
    if (chosen) chosen.credit -= total;
    return chosen;
  }

  private async refresh(): Promise<void> {
    // A failed lookup keeps the last answer: the replicas may well outlive their name server.
    await Promise.allSettled(this.addresses.map(async (address) => this.resolved.set(address, await resolve(address))));
    const current = new Set([...this.resolved.values()].flat());
    for (const [address, replica] of this.byAddress) {
      if (current.has(address)) continue;
      this.byAddress.delete(address);
      replica.connections.close();
    }
    // Those that are there before the gateway are taken to be warm.
    const startedAt = this.timer === undefined ? -Infinity : performance.now();
    for (const address of current) {
      if (!this.byAddress.has(address)) this.byAddress.set(address, new Replica(address, startedAt));
    }
    this.replicas = [...this.byAddress.values()];
  }
}
