import { Injectable, type OnApplicationBootstrap, type OnModuleDestroy } from '@nestjs/common';
import type { Counter } from 'prom-client';
import { Logger } from '../logger.ts';
import { Metrics } from '../metrics/metrics.ts';
import { sha256 } from '../random.ts';
import { RedisConnections } from '../redis/redis.ts';
import { JobQueue } from './job-queue.ts';

const HOUR_MS = 60 * 60 * 1000;
const OFFER_EVERY_MS = 60 * 1000;

/**
 * Runs each task once in its period, on one of the replicas that know it. Every replica keeps offering the jobs that are due
 * and BullMQ drops the repeats, so an emptied Redis loses no schedule. A task must be safe to run twice.
 */
@Injectable()
export class Housekeeping implements OnApplicationBootstrap, OnModuleDestroy {
  private readonly tasks = new Map<string, { run: () => Promise<void>; periodMs: number }>();
  private readonly runs: Counter;
  private queue: JobQueue | undefined;
  private timer: NodeJS.Timeout | undefined;

  constructor(
    private readonly redis: RedisConnections,
    private readonly logger: Logger,
    metrics: Metrics,
  ) {
    this.runs = metrics.counter('jobs_total', 'Background jobs that this process ran.', ['name', 'result']);
  }

  /** The period is a minute or more. */
  add(name: string, run: () => Promise<void>, periodMs: number = HOUR_MS): void {
    this.tasks.set(name, { run, periodMs });
    // `increase` misses a series' first step unless it has seen the zero.
    for (const result of ['completed', 'failed']) this.runs.inc({ name, result }, 0);
  }

  async onApplicationBootstrap(): Promise<void> {
    if (this.tasks.size === 0) return;
    // A worker takes any job in its queue, so only processes with the same tasks may share one.
    const name = `housekeeping-${sha256([...this.tasks.keys()].sort().join()).slice(0, 8)}`;
    this.queue = new JobQueue(name, this.redis, this.logger);
    this.queue.onConnected(() => this.offer());
    this.timer = setInterval(() => this.offer(), OFFER_EVERY_MS);
    await this.queue.work(1, (task) => this.run(task));
  }

  async onModuleDestroy(): Promise<void> {
    clearInterval(this.timer);
    await this.queue?.onModuleDestroy();
  }

  private offer(): void {
    // BullMQ applies a job's age limit to every finished job in its queue, so it must suit the longest period.
    const keep = { age: Math.ceil((2 * Math.max(...[...this.tasks.values()].map(({ periodMs }) => periodMs))) / 1000) };
    const options = { attempts: 3, backoff: OFFER_EVERY_MS, removeOnComplete: keep, removeOnFail: keep };
    void this.queue?.add([...this.tasks.keys()], (name) => ({
      ...options,
      jobId: `${name}-${Math.floor(Date.now() / (this.tasks.get(name)?.periodMs ?? HOUR_MS))}`,
    }));
  }

  private async run(name: string): Promise<void> {
    try {
      const task = this.tasks.get(name);
      if (task === undefined) throw new Error('This process does not have the task');
      await task.run();
      this.runs.inc({ name, result: 'completed' });
    } catch (err) {
      this.runs.inc({ name, result: 'failed' });
      this.logger.warn({ err, name }, 'A housekeeping task failed');
      throw err;
    }
  }
}
