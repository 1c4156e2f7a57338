import type { Logger } from '../logger.ts';
import type { Leases } from './leases.ts';
import type { WakeJobs } from './wake-jobs.ts';

/** Deliveries that are still reading Postgres. Few, so that the first of a thousand is sent before the rest are read. */
const MAX_STARTING = 8;
/** Waiting for a peer takes up none of those places, only one of these. */
const MAX_ACTIVE = 10_000;
/** Of which destinations whose last attempt failed. */
const MAX_RETRYING = 500;
const MAX_WAITING = 100_000;
/** Thousands of destinations may fail together, and their retries must leave time for the healthy. */
const RETRIES_PER_SECOND = 25;

/** A durable queue in Postgres for each destination, such as a server or a pusher. */
export interface Queues<Due> {
  /** With a destination's name, it makes the name of its lease. */
  readonly leasePrefix: string;
  /** Nothing unless there is something to send, and it is time to. */
  due(name: string): Promise<Due | undefined>;
  isDue(name: string): Promise<boolean>;
  /** Makes one attempt, and gives whether it succeeded. It calls `onStarted` before it waits for the destination. */
  attempt(due: Due, lost: AbortSignal, onStarted: () => void): Promise<boolean>;
}

/** Works off destinations' queues, each under its lease. What it has no room for is found by a later sweep. */
export class Dispatcher<Due extends { readonly failures: number }> {
  private readonly waiting = new Set<string>();
  private readonly active = new Set<string>();
  private starting = 0;
  private retrying = 0;
  private readonly pace = { second: 0, retries: 0 };

  constructor(
    private readonly queues: Queues<Due>,
    private readonly jobs: WakeJobs,
    private readonly leases: Leases,
    private readonly draining: AbortSignal,
    private readonly logger: Logger,
  ) {}

  get depth(): number {
    return this.waiting.size;
  }

  /** Takes a share of what any replica offers. */
  async takeJobs(): Promise<void> {
    await this.jobs.work(MAX_STARTING, (name) => this.start(name));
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
    if (this.active.has(name) || this.active.size >= MAX_ACTIVE || this.draining.aborted) return;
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
      await this.leases.hold(this.queues.leasePrefix + name, async (lost) => {
        outcome.isEmptied = await this.empty(name, lost, onStarted);
      });
    } finally {
      this.active.delete(name);
    }
    // Whoever queued something after our last look found the lease taken, and has left it to us.
    if (outcome.isEmptied && (await this.queues.isDue(name))) this.take([name]);
  }

  /** Sends until nothing is due, or else gives false. */
  private async empty(name: string, lost: AbortSignal, onStarted: () => void): Promise<boolean> {
    while (!lost.aborted && !this.draining.aborted) {
      const destination = await this.queues.due(name);
      if (destination === undefined) return true;
      const retries = Number(destination.failures > 0);
      if (retries > 0 && !this.admitRetry()) return false;
      this.retrying += retries;
      try {
        if (!(await this.queues.attempt(destination, lost, onStarted))) return false;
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
