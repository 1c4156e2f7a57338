import { setTimeout as delay } from 'node:timers/promises';
import { Gauge } from 'prom-client';
import type { Metrics } from '../../metrics/metrics.ts';
import { MAX_WAIT_MS } from '../../metrics/stored.ts';
import type { Database } from '../database.ts';
import type { Migration } from '../migration.ts';
import { backgroundProgress, type BackgroundProgress } from './progress.ts';

/** Read from Postgres at each scrape, and so the same on every replica. */
export function reportProgress(metrics: Metrics, db: Database, migrations: readonly Migration[]): void {
  let last: BackgroundProgress[] = [];
  let reading: Promise<unknown> | undefined;
  /** The gauges of one scrape share a query. */
  async function read(): Promise<BackgroundProgress[]> {
    reading ??= backgroundProgress(db, migrations)
      .then((progress) => (last = progress))
      .catch(() => undefined)
      .finally(() => (reading = undefined));
    await Promise.race([reading, delay(MAX_WAIT_MS, undefined, { ref: false })]);
    return last;
  }

  const registers = [metrics.registry];
  new Gauge({
    name: 'ganglion_background_migrations_pending',
    help: 'Index builds and backfills that are not finished, on the whole server.',
    registers,
    async collect(): Promise<void> {
      this.set((await read()).filter(({ isFinished }) => !isFinished).length);
    },
  });
  new Gauge({
    name: 'ganglion_background_migrations_failing',
    help: 'Index builds and backfills whose last attempt failed, on the whole server.',
    registers,
    async collect(): Promise<void> {
      this.set((await read()).filter(({ error }) => error !== undefined).length);
    },
  });
  new Gauge({
    name: 'ganglion_background_migration_progress_ratio',
    help: 'How much is done of a backfill, or of the current phase of an index build, from 0 to 1.',
    labelNames: ['migration'],
    registers,
    async collect(): Promise<void> {
      for (const { name, ratio } of await read()) this.set({ migration: name }, ratio);
    },
  });
}
