import type { OnModuleDestroy } from '@nestjs/common';
import type { JobsOptions, Queue, Worker } from 'bullmq';
import type { Logger } from '../logger.ts';
import { sha256 } from '../random.ts';
import type { RedisConnections } from '../redis/redis.ts';
import { queueOptions } from './queue-options.ts';

/** Jobs for one destination within this time are one. A job that dies with its replica shuts out no later one. */
const MERGE_MS = 2000;

/** Spreads destinations over the replicas, and times their retries. A job only says where to look, so any may be lost. */
export class WakeJobs implements OnModuleDestroy {
  private queue: Queue | undefined;
  private worker: Worker | undefined;

  constructor(
    private readonly name: string,
    private readonly redis: RedisConnections,
    private readonly logger: Logger,
  ) {}

  /** False if Redis did not take them. */
  offer(destinations: readonly string[]): Promise<boolean> {
    const period = Math.floor(Date.now() / MERGE_MS);
    return this.add(destinations, (name) => ({ jobId: `${sha256(name)}-${period}` }));
  }

  /** A job with a priority waits for all those without, so retries hold up no healthy destination. */
  async retry(destination: string, delay: number): Promise<void> {
    await this.add([destination], () => ({ delay, priority: 1 }));
  }

  async work(concurrency: number, start: (destination: string) => Promise<void>): Promise<void> {
    const { Worker } = await import('bullmq');
    this.worker = new Worker(this.name, (job) => start(job.name), {
      ...queueOptions(this.redis, 'worker'),
      concurrency,
    });
    this.worker.on('error', (err) => this.report(err));
  }

  async onModuleDestroy(): Promise<void> {
    // Closing waits for Redis.
    if (this.redis.isUp) await Promise.allSettled([this.worker?.close(true), this.queue?.close()]);
  }

  private async add(names: readonly string[], optionsOf: (name: string) => JobsOptions): Promise<boolean> {
    const { Queue } = await import('bullmq');
    if (!this.redis.isUp) return false;
    this.queue ??= new Queue(this.name, {
      ...queueOptions(this.redis, 'queue'),
      defaultJobOptions: { removeOnComplete: true, removeOnFail: true },
    }).on('error', (err) => this.report(err));
    try {
      await this.queue.addBulk(names.map((name) => ({ name, data: {}, opts: optionsOf(name) })));
      return true;
    } catch (err) {
      this.report(err);
      return false;
    }
  }

  private report(err: unknown): void {
    this.logger.debug({ err, queue: this.name }, 'A job queue cannot reach Redis');
  }
}
