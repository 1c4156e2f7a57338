import 'reflect-metadata';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { pino } from 'pino';
import { configSchema, type Settings } from '../config/schema.ts';
import { startPostgres } from '../embedded/postgres.ts';
import { startRedis } from '../embedded/redis.ts';
import type { EmbeddedService } from '../embedded/service.ts';
import type { Logger } from '../logger.ts';
import { Metrics } from '../metrics/metrics.ts';
import { RedisConnections } from '../redis/redis.ts';

export async function until(what: string, check: () => boolean | Promise<boolean>): Promise<void> {
  for (const deadline = Date.now() + 90_000; Date.now() < deadline; await sleep(10)) if (await check()) return;
  throw new Error(`Timed out waiting for ${what}`);
}

/** What one process has of the platform, short of the log. */
export interface Surroundings {
  readonly logger: Logger;
  /** The messages of its warnings and errors. */
  readonly complaints: string[];
  readonly metrics: Metrics;
  readonly redis: RedisConnections;
  /** The sum of a metric's series. */
  readonly metric: (name: string) => Promise<number>;
}

/** A real Postgres and a real Redis, for the tests of one file. */
export class Stores {
  postgres: EmbeddedService | undefined;
  redis!: EmbeddedService;
  private readonly dataDir = mkdtempSync(join(tmpdir(), 'ganglion-platform-'));
  private readonly cleanUps: (() => unknown)[] = [];

  constructor({ withPostgres }: { withPostgres: boolean }) {
    beforeAll(() => Promise.all([this.startRedis(), withPostgres && this.startPostgres()]));
    afterEach(async () => {
      for (const cleanUp of this.cleanUps.splice(0).reverse()) await cleanUp();
    });
    afterAll(async () => {
      await Promise.all([this.postgres?.stop(), this.redis.stop()]);
      rmSync(this.dataDir, { recursive: true, force: true });
    });
  }

  settings(overrides: object = {}): Settings {
    return configSchema.parse({ database_url: this.postgres?.url, redis_url: this.redis.url, ...overrides });
  }

  async startPostgres(): Promise<void> {
    this.postgres = await startPostgres({ dataDir: this.dataDir });
  }

  async startRedis(): Promise<void> {
    this.redis = await startRedis({ dataDir: this.dataDir });
  }

  /** Runs the task with Redis stopped. */
  async withoutRedis<T>(task: () => Promise<T>): Promise<T> {
    await this.redis.stop();
    try {
      return await task();
    } finally {
      await this.startRedis();
    }
  }

  afterTest(cleanUp: () => unknown): void {
    this.cleanUps.push(cleanUp);
  }

  /** Those with different deployment IDs do not hear each other on Redis. */
  surroundings(deploymentId: string): Surroundings {
    const complaints: string[] = [];
    const logger = pino({ level: 'warn' }, { write: (line) => complaints.push(JSON.parse(line).msg) });
    const metrics = new Metrics('test');
    const redis = new RedisConnections(this.settings(), deploymentId, logger, metrics);
    this.afterTest(() => redis.close());
    const metric = async (name: string) => {
      const { values } = await metrics.registry.getSingleMetric(`ganglion_${name}`)!.get();
      return values.reduce((sum, { value }) => sum + value, 0);
    };
    return { logger, complaints, metrics, redis, metric };
  }
}
