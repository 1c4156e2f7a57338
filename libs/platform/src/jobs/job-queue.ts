import type { OnModuleDestroy } from '@nestjs/common';
import type { JobsOptions, Queue, Worker } from 'bullmq';
import type { Redis } from 'ioredis';
import type { Logger } from '../logger.ts';
import { FAIL_FAST, type RedisConnections } from '../redis/redis.ts';

/** A worker blocks for 10 s at most. Without a limit, it would wait on a silent Redis for as long as TCP does. */
const PATIENT = { maxRetriesPerRequest: null, socketTimeout: 15_000 };

/** One BullMQ queue. Redis may lose any job, so a job has only a name, which says where in Postgres its work is. */
export class JobQueue implements OnModuleDestroy {
  private connection: Redis | undefined;
  private queue: Queue | undefined;
  private worker: Worker | undefined;
  private isClosed = false;

  constructor(
    private readonly name: string,
    private readonly redis: RedisConnections,
    private readonly logger: Logger,
  ) {}

  /** False if Redis did not take them. */
  async add(names: readonly string[], optionsOf: (name: string) => JobsOptions): Promise<boolean> {
    const { Queue } = await import('bullmq');
    if (this.isClosed || !(this.redis.isUp || this.connection?.status === 'ready')) return false;
    this.queue ??= new Queue(this.name, {
      ...this.optionsWith(this.connect()),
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

  /** Takes a share of the jobs that any replica adds. */
  async work(concurrency: number, run: (name: string) => Promise<void>): Promise<void> {
    const { Worker } = await import('bullmq');
    if (this.isClosed) return;
    const options = { ...this.optionsWith(this.redis.open(PATIENT)), concurrency };
    this.worker = new Worker(this.name, (job) => run(job.name), options).on('error', (err) => this.report(err));
  }

  /** Hears of every new connection, since Redis may have been emptied before it. */
  onConnected(listener: () => void): void {
    this.connect().on('ready', listener);
  }

  /** A job that is cut short is found stalled, and run again. */
  async onModuleDestroy(): Promise<void> {
    this.isClosed = true;
    const closed = Promise.allSettled([this.worker?.close(true), this.queue?.close()]);
    // Closing ends the worker's timers and its own connection, but may then wait for Redis.
    if (this.redis.isUp) await closed;
  }

  private connect(): Redis {
    return (this.connection ??= this.redis.open(FAIL_FAST));
  }

  private optionsWith(connection: Redis): { prefix: string; connection: Redis; skipVersionCheck: true } {
    // BullMQ asks `INFO` once, and is useless for good if that fails or is forbidden. It also warns outside our log.
    return { prefix: this.redis.key('jobs'), connection, skipVersionCheck: true };
  }

  private report(err: unknown): void {
    this.logger.debug({ err, queue: this.name }, 'A job queue cannot reach Redis');
  }
}
