import { Logger, Loops, Metrics, refusalFor, unavailable, type LeasedLoop } from '@ganglion/platform';
import { Injectable } from '@nestjs/common';
import type { Counter } from 'prom-client';
import { Actions, newActionId, type Action, type Ending } from './actions.ts';
import { Admin, argumentsFor, failureOf } from './admin.ts';
import type { Actor, Context, Operation, Progress } from './operation.ts';

const AT_ONCE = 4;
const KEEP_EVERY_MS = 1000;
/** A job that ends its worker each time, or whose storage stays away, must not go on for ever. */
const MAX_ATTEMPTS = 50;

interface Job {
  readonly id: string;
  readonly operation: Operation;
  readonly onLeased?: () => Promise<void>;
}

/** Runs jobs, each on one replica at a time. One whose replica dies is begun again by the next that looks. */
@Injectable()
export class JobRunner {
  private readonly loop: LeasedLoop<Job>;
  private readonly runs: Counter;
  private wanted: [operations: readonly Operation[], onlyId?: string] = [[]];

  constructor(
    private readonly admin: Admin,
    private readonly actions: Actions,
    private readonly logger: Logger,
    loops: Loops,
    metrics: Metrics,
  ) {
    this.loop = loops.add<Job>({
      lease: ({ id }) => `admin job ${id}`,
      step: async ({ id, operation, onLeased }, stop) => {
        await onLeased?.();
        const job = await actions.attempt(id);
        if (job) await this.attempt(job, operation, stop);
        return false;
      },
      poll: () => this.takeUp(...this.wanted),
    });
    this.runs = metrics.counter('admin_jobs_total', "Attempts at admins' jobs, by how they ended.", ['result']);
  }

  /** Keeps taking up the jobs of these operations, or only the one with this ID. */
  start(operations: readonly Operation[], onlyId?: string): void {
    this.wanted = [operations, onlyId];
    this.loop.start();
  }

  poll(): void {
    this.loop.pollWithin(0);
  }

  /** Begins those that nobody is at work on. One that is not among `operations` is left for a newer release. */
  async takeUp(operations: readonly Operation[], onlyId?: string): Promise<void> {
    for (const { id, operation: name } of await this.actions.unfinishedJobs()) {
      const operation = operations.find((known) => known.name === name);
      if (operation === undefined || id !== (onlyId ?? id) || this.loop.active >= AT_ONCE) continue;
      this.run(id, operation).catch((err: unknown) => this.logger.warn({ err, action_id: id }, 'A job was cut short'));
    }
  }

  /** Submits a job whose lease is this process's from the start, and gives its ID while it runs. */
  begin(operation: Operation, input: Record<string, unknown>, actor: Actor): Promise<string> {
    const id = newActionId();
    return new Promise((resolve, reject) => {
      this.run(id, operation, () => this.admin.submit(operation, input, actor, id).then(resolve)).then(
        () => reject(unavailable('The process is stopping')),
        reject,
      );
    });
  }

  /** Does nothing if another process has the job. */
  run(id: string, operation: Operation, onLeased?: () => Promise<void>): Promise<void> {
    return this.loop.run({ id, operation, onLeased });
  }

  private async attempt(job: Action, operation: Operation, stop: AbortSignal): Promise<void> {
    let [latest, keptAt]: [Progress, number] = [job.progress, -Infinity];
    const progress: Context['progress'] = async (counts, options) => {
      latest = counts;
      if (stop.aborted) throw unavailable('The worker is stopping');
      if (!options?.mustKeep && performance.now() - keptAt < KEEP_EVERY_MS) return;
      keptAt = performance.now();
      if (!(await this.actions.keepProgress(job, counts))) throw unavailable('The job was cancelled');
    };
    const actor = { via: job.via, userId: job.user_id ?? undefined };
    let ending: Ending;
    try {
      if (job.attempts > MAX_ATTEMPTS) throw new Error(`It was cut short ${MAX_ATTEMPTS} times`);
      const context = { ...this.admin.contextFor(actor), progress, resumed: job.progress };
      ending = { status: 'done', result: await operation.run(argumentsFor(operation, job.args), context) };
    } catch (err) {
      const status = refusalFor(err)?.status;
      if (status === 503 || stop.aborted) {
        this.runs.inc({ result: 'interrupted' });
        return;
      }
      if (status === undefined) this.logger.warn({ err, action_id: job.id }, 'A job failed');
      ending = failureOf(err);
    }
    this.runs.inc({ result: ending.status });
    if (await this.actions.end(job.id, ending, latest)) await this.admin.announce();
  }
}
