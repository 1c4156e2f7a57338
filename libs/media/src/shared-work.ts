import { overloaded, type Metrics } from '@ganglion/platform';

const MAX_JOBS = 1000;

/** Runs a few jobs at a time. Requests for a job that is under way share its result. */
export class SharedWork<Result> {
  private readonly jobs = new Map<string, Promise<Result>>();
  private readonly waiting: (() => void)[] = [];

  constructor(
    metrics: Metrics,
    name: string,
    private freeSlots: number,
  ) {
    metrics.queue(name, () => this.jobs.size);
  }

  run(key: string, job: () => Promise<Result>): Promise<Result> {
    const known = this.jobs.get(key);
    if (known) return known;
    if (this.jobs.size >= MAX_JOBS) return Promise.reject(overloaded());
    const result = this.inSlot(job).finally(() => this.jobs.delete(key));
    this.jobs.set(key, result);
    return result;
  }

  private async inSlot(job: () => Promise<Result>): Promise<Result> {
    if (this.freeSlots > 0) this.freeSlots -= 1;
    else await new Promise<void>((resolve) => this.waiting.push(resolve));
    try {
      return await job();
    } finally {
      const next = this.waiting.shift();
      if (next) next();
      else this.freeSlots += 1;
    }
  }
}
