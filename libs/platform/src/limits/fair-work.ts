import { FairQueue } from '../http/fair-queue.ts';
import { overloaded, overShare } from '../http/matrix-error.ts';
import type { Metrics } from '../metrics/metrics.ts';
import { currentScope } from './scope.ts';
import { Holding, Shares } from './shares.ts';

const MIN_SHARE = 20;

interface Waiter {
  readonly caller: string;
  readonly start: () => void;
}

/** Runs a few jobs at a time. Callers take turns, and each has at most half of the slots and a third of the queue. */
export class FairWork {
  private readonly places: Shares;
  private readonly waiting = new FairQueue<Waiter>();
  /** The caller of each job that is running. */
  private readonly running: string[] = [];

  /** @param name Of the queue and of the limit, in the metrics. */
  constructor(
    metrics: Metrics,
    private readonly name: string,
    private readonly slots: number,
    maxJobs: number = 1000,
  ) {
    this.places = new Shares(maxJobs, MIN_SHARE);
    metrics.queue(name, () => this.places.total);
  }

  /** Throws at once if there is no place for the job. */
  run<Result>(job: () => Promise<Result>): Promise<Result> {
    const caller = currentScope()?.caller ?? '';
    const place = new Holding(this.places, { key: caller, factor: 1 / 2 });
    const excess = place.grow(1);
    if (excess) throw excess === 'share' ? overShare(this.name) : overloaded();
    return this.inSlot(caller, job).finally(() => place.release());
  }

  private async inSlot<Result>(caller: string, job: () => Promise<Result>): Promise<Result> {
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
