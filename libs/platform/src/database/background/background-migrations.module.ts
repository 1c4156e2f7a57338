import { Module, type OnApplicationBootstrap, type OnModuleDestroy } from '@nestjs/common';
import { backOffMs } from '../../jobs/back-off.ts';
import type { LeasedLoop } from '../../jobs/leased-loop.ts';
import { Loops } from '../../jobs/loops.ts';
import { pause } from '../../jobs/pause.ts';
import { Logger } from '../../logger.ts';
import { Metrics } from '../../metrics/metrics.ts';
import { Config } from '../../server-config.ts';
import { Database } from '../database.ts';
import { BackgroundMigrations } from './background-migrations.ts';
import { reportProgress } from './metrics.ts';
import { unfinishedOf } from './state.ts';
import { stepMigration } from './step.ts';

/** An attempt at an index may read the whole table before it fails. */
const MAX_RETRY_MS = 3_600_000;
/** One may still be in a build that began under an earlier lease. */
export const MIGRATION_CONNECTIONS = 2;

/** Runs the background migrations, on one replica at a time. */
@Module({})
export class BackgroundMigrationsModule implements OnApplicationBootstrap, OnModuleDestroy {
  /** A pool with no time-out on queries. */
  private readonly db: Database;
  private readonly loop: LeasedLoop;
  private failures = 0;

  constructor(
    private readonly migrations: BackgroundMigrations,
    private readonly logger: Logger,
    loops: Loops,
    config: Config,
    queries: Database,
    metrics: Metrics,
  ) {
    this.db = new Database(
      { ...config.settings, database_pool_size: MIGRATION_CONNECTIONS, database_prepared_statements: false },
      0,
    );
    this.loop = loops.add({
      lease: () => 'background-migrations',
      step: (_key, stop) => this.step(stop),
      poll: () => this.loop.wake(),
    });
    this.db.report(metrics, 'migrations');
    reportProgress(metrics, queries, migrations.all);
  }

  onApplicationBootstrap(): void {
    this.loop.start();
  }

  /** It does not wait for a step. Postgres carries a build on without its client, and rolls a batch back. */
  onModuleDestroy(): void {
    this.db.close().catch(() => undefined);
  }

  /** Gives whether there is more to do at once. */
  private async step(stop: AbortSignal): Promise<boolean> {
    const [next] = await unfinishedOf(this.db.tables(), this.migrations.all);
    if (next === undefined) {
      // This release queued all of its own at the start, so no more can come.
      this.loop.stop();
      return false;
    }
    const began = performance.now();
    try {
      if ((await stepMigration(this.db.tables(), next)) === 'blocked') return false;
    } catch (err) {
      if (stop.aborted) return false;
      this.logger.warn({ err, migration: next.name }, 'A background migration failed, and will be tried again');
      await pause(backOffMs(this.failures++, MAX_RETRY_MS), stop);
      return true;
    }
    const isBackfill = next.background?.kind === 'backfill';
    const isFinished = await this.migrations.isFinished(next);
    if (isFinished) this.logger.info({ migration: next.name }, 'Finished a background migration');
    // The dropping of an invalid index comes between any two failed builds, and is no sign of health.
    if (isFinished || isBackfill) this.failures = 0;
    // A backfill leaves Postgres to the users for at least half of the time.
    if (isBackfill) await pause(performance.now() - began, stop);
    return true;
  }
}
