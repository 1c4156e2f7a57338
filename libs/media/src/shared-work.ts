import { FairWork, type Metrics } from '@ganglion/platform';

/** `FairWork` in which requests for a job that is under way share its result. */
export class SharedWork<Result> {
  private readonly jobs = new Map<string, Promise<Result>>();
  private readonly work: FairWork;

  constructor(metrics: Metrics, name: string, slots: number) {
    this.work = new FairWork(metrics, name, slots);
  }

  async run(key: string, job: () => Promise<Result>): Promise<Result> {
    const result = this.jobs.get(key) ?? this.work.run(job).finally(() => this.jobs.delete(key));
    this.jobs.set(key, result);
    return result;
  }
}
