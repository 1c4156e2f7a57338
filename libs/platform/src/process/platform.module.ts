import { Module, type DynamicModule, type OnApplicationShutdown } from '@nestjs/common';
import { BackgroundMigrations } from '../database/background/background-migrations.ts';
import { Database } from '../database/database.ts';
import { ServerIdentity } from '../database/identity.ts';
import type { Migration } from '../database/migration.ts';
import { Watchdog } from '../database/watchdog.ts';
import { ClientAddresses } from '../http/client-address.ts';
import { RateLimiter } from '../http/rate-limiter.ts';
import { Housekeeping } from '../jobs/housekeeping.ts';
import { Leases } from '../jobs/leases.ts';
import { Loops } from '../jobs/loops.ts';
import { Callers } from '../limits/caller.ts';
import { MEMORY } from '../limits/memory-limit.ts';
import { PostpaidLimits } from '../limits/postpaid-limits.ts';
import { Barrier } from '../log/barrier.ts';
import { LogFollower } from '../log/log-follower.ts';
import { LogGaps } from '../log/log-gaps.ts';
import { LogStore } from '../log/log-store.ts';
import { LogStream } from '../log/log-stream.ts';
import { LogWriter } from '../log/log-writer.ts';
import { Logger } from '../logger.ts';
import { Metrics } from '../metrics/metrics.ts';
import { Dns } from '../outbound/dns.ts';
import { Outbound } from '../outbound/outbound.ts';
import { RedisConnections } from '../redis/redis.ts';
import { Config } from '../server-config.ts';
import { Drain } from './drain.ts';
import type { Runtime } from './run-process.ts';

/** What every worker has. It is global, so that subjects need not import it. */
@Module({})
export class PlatformModule implements OnApplicationShutdown {
  private readonly watchdog: Watchdog;

  static with(
    { settings, logger, metrics, draining }: Runtime,
    identity: ServerIdentity,
    migrations: readonly Migration[] = [],
  ): DynamicModule {
    const db = new Database(settings);
    const logStore = new LogStore(settings);
    db.pool.limitResults(MEMORY.result);
    db.report(metrics, 'queries');
    logStore.db.report(metrics, 'log');
    const providers = [
      { provide: Config, useValue: new Config(settings) },
      { provide: Logger, useValue: logger },
      { provide: Metrics, useValue: metrics },
      { provide: Drain, useValue: new Drain(draining) },
      { provide: ServerIdentity, useValue: identity },
      { provide: Database, useValue: db },
      { provide: BackgroundMigrations, useValue: new BackgroundMigrations(db, migrations) },
      { provide: LogStore, useValue: logStore },
      { provide: RedisConnections, useValue: new RedisConnections(settings, identity.deploymentId, logger, metrics) },
      LogStream,
      LogFollower,
      { provide: LogGaps, useValue: logStore.gaps },
      LogWriter,
      Barrier,
      ClientAddresses,
      Callers,
      RateLimiter,
      PostpaidLimits,
      Housekeeping,
      Leases,
      { provide: Loops, useFactory: (leases: Leases) => new Loops(leases, draining, logger), inject: [Leases] },
      Dns,
      Outbound,
    ];
    return { module: PlatformModule, global: true, providers, exports: providers };
  }

  constructor(
    private readonly follower: LogFollower,
    private readonly barrier: Barrier,
    private readonly redis: RedisConnections,
    private readonly db: Database,
    private readonly logStore: LogStore,
  ) {
    this.watchdog = new Watchdog([logStore.db.pool, db.pool]);
  }

  /** Subscribers register in their constructors, which have all run by now. */
  async onModuleInit(): Promise<void> {
    await this.follower.start();
    this.barrier.start();
    this.watchdog.start();
  }

  async onApplicationShutdown(): Promise<void> {
    this.watchdog.stop();
    this.barrier.stop();
    this.follower.stop();
    this.redis.close();
    await Promise.all([this.db.close(), this.logStore.db.close()]);
  }
}
