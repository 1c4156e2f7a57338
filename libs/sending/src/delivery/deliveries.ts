import { ServerPolicy } from '@ganglion/federation';
import { Drain, Leases, Logger, Metrics } from '@ganglion/platform';
import { Injectable, type OnApplicationBootstrap } from '@nestjs/common';
import { Destinations, LEASE_PREFIX } from '../queue/destinations.ts';
import { Courier } from './courier.ts';
import { SendJobs } from './send-jobs.ts';

/** Deliveries that are still reading Postgres. Few, so that the first of a thousand is sent before the rest are read. */
const MAX_STARTING = 8;
/** Waiting for a peer takes up none of those places, only one of these. */
const MAX_ACTIVE = 10_000;
/** Of which destinations whose last attempt failed. */
const MAX_RETRYING = 500;
const MAX_WAITING = 100_000;
/** Thousands of servers may fail together, and their retries must leave time for the healthy. */
const RETRIES_PER_SECOND = 25;

/** Works off destinations' queues, each under its lease. What it has no room for is found by a later sweep. */
@Injectable()
export class Deliveries implements OnApplicationBootstrap {
  private readonly waiting = new Set<string>();
  private readonly active = new Set<string>();
  private starting = 0;
  private retrying = 0;
  private readonly pace = { second: 0, retries: 0 };

  constructor(
    private readonly destinations: Destinations,
    private readonly courier: Courier,
    private readonly jobs: SendJobs,
    private readonly leases: Leases,
    private readonly policy: ServerPolicy,
    private readonly drain: Drain,
    private readonly logger: Logger,
    metrics: Metrics,
  ) {
    metrics.queue('federation_destinations', () => this.waiting.size);
  }

  onApplicationBootstrap(): void {
    if (this.policy.isEnabled) this.jobs.work(MAX_STARTING, (name) => this.start(name));
  }

  /** Begins as many as it can at once, which saves them the way through Redis, and offers the rest to all replicas. */
  wake(names: readonly string[]): void {
    const idle = names.filter((name) => !this.active.has(name) && !this.waiting.has(name));
    this.take(idle.splice(0, MAX_STARTING - this.starting));
    if (idle.length > 0) void this.jobs.offer(idle).then((isTaken) => isTaken || this.take(idle));
  }

  private take(names: readonly string[]): void {
    for (const name of names) if (this.waiting.size < MAX_WAITING) this.waiting.add(name);
    for (const name of this.waiting) {
      if (this.starting === MAX_STARTING) return;
      this.waiting.delete(name);
      this.starting += 1;
      void this.start(name).then(() => {
        this.starting -= 1;
        this.take([]);
      });
    }
  }

  /** Resolves once the first request is on its way, or there is none to make. */
  private async start(name: string): Promise<void> {
    if (this.active.has(name) || this.active.size >= MAX_ACTIVE || this.drain.signal.aborted) return;
    await new Promise<void>((resolve) => {
      this.deliver(name, resolve)
        .catch((err: unknown) => this.logger.warn({ err, destination: name }, 'Sending was interrupted'))
        .finally(resolve);
    });
  }

  private async deliver(name: string, onStarted: () => void): Promise<void> {
    const outcome = { isEmptied: false };
    this.active.add(name);
    try {
      await this.leases.hold(LEASE_PREFIX + name, async (lost) => {
        outcome.isEmptied = await this.empty(name, lost, onStarted);
      });
    } finally {
      this.active.delete(name);
    }
    // Whoever queued something after our last look found the lease taken, and has left it to us.
    if (outcome.isEmptied && (await this.destinations.isDue(name))) this.take([name]);
  }

  /** Sends until nothing is due, or else gives false. */
  private async empty(name: string, lost: AbortSignal, onStarted: () => void): Promise<boolean> {
    while (!lost.aborted && !this.drain.signal.aborted) {
      const destination = await this.destinations.due(name);
      if (destination === undefined) return true;
      const retries = Number(destination.failures > 0);
      if (retries > 0 && !this.admitRetry()) return false;
      this.retrying += retries;
      try {
        const transaction = await this.courier.prepare(destination);
        onStarted();
        if (transaction === undefined || !(await this.courier.send(destination, transaction, lost))) return false;
      } finally {
        this.retrying -= retries;
      }
    }
    return false;
  }

  private admitRetry(): boolean {
    const second = Math.floor(performance.now() / 1000);
    if (second !== this.pace.second) Object.assign(this.pace, { second, retries: 0 });
    return this.retrying < MAX_RETRYING && ++this.pace.retries <= RETRIES_PER_SECOND;
  }
}
