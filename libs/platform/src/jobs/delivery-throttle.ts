import { Holding, Shares } from '../limits/shares.ts';
import type { LeasedLoop } from './leased-loop.ts';
import type { Loops } from './loops.ts';
import type { WakeJobs } from './wake-jobs.ts';

/** Deliveries that are still reading Postgres. Few, so that the first of a thousand is sent before the rest are read. */
const MAX_STARTING = 8;
/** Waiting for a peer takes up none of those places, only one of these. */
const MAX_ACTIVE = 10_000;
/** Of which destinations whose last attempt failed. */
const MAX_RETRYING = 500;
/** One owner may have a fifth of either. */
const OWNER_FACTOR = 1 / 4;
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
  /** Who chose the destination, if one owner may have many. Each owner gets a share of the attempts. */
  ownerOf?(due: Due): string;
  /** Makes one attempt, and gives whether it succeeded. It calls `onStarted` before it waits for the destination. */
  attempt(due: Due, lost: AbortSignal, onStarted: () => void): Promise<boolean>;
}

interface Delivery {
  readonly name: string;
  readonly onStarted?: () => void;
  isEmptied?: boolean;
}

/**
 * Limits how many deliveries begin at once, and how many are retries. What it has no room for goes to the job queue, or
 * is found by the fan-out's next poll.
 */
export class DeliveryThrottle<Due extends { readonly failures: number }> {
  private readonly loop: LeasedLoop<Delivery>;
  private readonly waiting = new Set<string>();
  private starting = 0;
  private readonly attempts = new Shares(MAX_ACTIVE, 1);
  private readonly retries = new Shares(MAX_RETRYING, 1);
  private readonly pace = { second: 0, retries: 0 };

  constructor(
    private readonly queues: Queues<Due>,
    private readonly jobs: WakeJobs,
    loops: Loops,
  ) {
    this.loop = loops.add<Delivery>({
      lease: ({ name }) => queues.leasePrefix + name,
      step: (delivery, _stop, lost) => this.attempt(delivery, lost),
    });
  }

  get depth(): number {
    return this.waiting.size;
  }

  /** Takes a share of what any replica offers. */
  async takeJobs(): Promise<void> {
    await this.jobs.work(MAX_STARTING, (name) => this.start(name));
  }

  /** Begins as many as it can at once, which saves them the way through Redis, and offers the rest to all replicas. */
  wake(names: readonly string[]): void {
    const idle = names.filter((name) => !this.loop.isActive({ name }) && !this.waiting.has(name));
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
    if (this.loop.active >= MAX_ACTIVE) return;
    await new Promise<void>((onStarted) => {
      const delivery: Delivery = { name, onStarted };
      this.loop
        .run(delivery)
        // Whoever queued something after our last look found the lease taken, and has left it to us.
        .then(async () => delivery.isEmptied && (await this.queues.isDue(name)) && this.take([name]))
        .catch((err: unknown) => this.loop.report(err, this.queues.leasePrefix + name))
        .finally(onStarted);
    });
  }

  private async attempt(delivery: Delivery, lost: AbortSignal): Promise<boolean> {
    const due = await this.queues.due(delivery.name);
    delivery.isEmptied = due === undefined;
    if (due === undefined) return false;
    const key = this.queues.ownerOf?.(due);
    const owner = key === undefined ? undefined : { key, factor: OWNER_FACTOR };
    const place = new Holding(due.failures > 0 ? this.retries : this.attempts, owner);
    if (place.grow(1)) return false;
    try {
      if (due.failures > 0 && !this.admitRetry()) return false;
      return await this.queues.attempt(due, lost, () => delivery.onStarted?.());
    } finally {
      place.release();
    }
  }

  private admitRetry(): boolean {
    const second = Math.floor(performance.now() / 1000);
    if (second !== this.pace.second) Object.assign(this.pace, { second, retries: 0 });
    return ++this.pace.retries <= RETRIES_PER_SECOND;
  }
}
