import { Injectable, type OnApplicationBootstrap, type OnModuleDestroy } from '@nestjs/common';
import type { Queue } from 'bullmq';
import type { Counter } from 'prom-client';
import { Logger } from '../logger.ts';
import { Metrics } from '../metrics/metrics.ts';
import { sha256 } from '../random.ts';
import { RedisConnections } from '../redis/redis.ts';
import { queueOptions } from './queue-options.ts';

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
  private stop: (() => Promise<unknown>) | undefined;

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
  }

  async onApplicationBootstrap(): Promise<void> {
    if (this.tasks.size === 0) return;
    const { Queue, Worker } = await import('bullmq');
    // A worker takes any job in its queue, so only processes with the same tasks may share one.
    const name = `housekeeping-${sha256([...this.tasks.keys()].sort().join()).slice(0, 8)}`;
    const options = queueOptions(this.redis, 'queue');
    const { connection } = options;
    const queue = new Queue(name, options);
    const worker = new Worker(name, (job) => this.run(job.name), queueOptions(this.redis, 'worker'));
    const report = (err: unknown): void => this.logger.debug({ err }, 'The job queue cannot reach Redis');
    queue.on('error', report);
    worker.on('error', report);
    const offer = (): void => {
      if (connection.status === 'ready') this.offer(queue).catch(report);
    };
    const timer = setInterval(offer, OFFER_EVERY_MS);
    connection.on('ready', offer);
    this.stop = async () => {
      clearInterval(timer);
      // Closing waits for Redis. A job that is cut short is found stalled and run again.
      if (this.redis.isUp) await Promise.allSettled([worker.close(true), queue.close()]);
    };
  }

  async onModuleDestroy(): Promise<void> {
    await this.stop?.();
  }

  private async offer(queue: Queue): Promise<void> {
    // BullMQ applies a job's age limit to every finished job in its queue, so it must suit the longest period.
    const keep = { age: Math.ceil((2 * Math.max(...[...this.tasks.values()].map(({ periodMs }) => periodMs))) / 1000) };
    const options = { attempts: 3, backoff: OFFER_EVERY_MS, removeOnComplete: keep, removeOnFail: keep };
    await queue.addBulk(
      [...this.tasks].map(([name, { periodMs }]) => ({
        name,
        data: {},
        opts: { ...options, jobId: `${name}-${Math.floor(Date.now() / periodMs)}` },
      })),
    );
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
