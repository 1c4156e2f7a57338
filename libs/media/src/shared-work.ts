import { currentScope, FairQueue, Holding, overloaded, overShare, Shares, type Metrics } from '@ganglion/platform';

const MAX_JOBS = 1000;
const MIN_SHARE = 20;

interface Waiter {
  readonly caller: string;
  readonly start: () => void;
}

/**
 * Runs a few jobs at a time. Requests for a job that is under way share its result. Callers take turns, and each has at
 * most half of the slots and a third of the queue.
 */
export class SharedWork<Result> {
  private readonly jobs = new Map<string, Promise<Result>>();
  private readonly places = new Shares(MAX_JOBS, MIN_SHARE);
  private readonly waiting = new FairQueue<Waiter>();
  /** The caller of each job that is running. */
  private readonly running: string[] = [];

  constructor(
    metrics: Metrics,
    private readonly name: string,
    private readonly slots: number,
  ) {
    metrics.queue(name, () => this.jobs.size);
  }

  run(key: string, job: () => Promise<Result>): Promise<Result> {
    const known = this.jobs.get(key);
    if (known) return known;
    const caller = currentScope()?.caller ?? '';
    const place = new Holding(this.places, { key: caller, factor: 1 / 2 });
    const excess = place.grow(1);
    if (excess) return Promise.reject(excess === 'share' ? overShare(this.name) : overloaded());
    const result = this.inSlot(caller, job).finally(() => {
      this.jobs.delete(key);
      place.release();
    });
    this.jobs.set(key, result);
    return result;
  }

  private async inSlot(caller: string, job: () => Promise<Result>): Promise<Result> {
    await new Promise<void>((start) => {
      this.waiting.add({ caller, start });
      this.startNext();
    });
    try {
      return await job();
    } finally {
      this.running.splice(this.running.indexOf(caller), 1);
      this.startNext();
    }
  }

  private startNext(): void {
    const hasRoom = ({ caller }: Waiter): boolean =>
      this.running.filter((other) => other === caller).length < this.slots / 2;
    const next = this.running.length < this.slots ? this.waiting.shift(hasRoom) : undefined;
    if (next === undefined) return;
    this.running.push(next.caller);
    next.start();
  }
}
