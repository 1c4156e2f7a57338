import 'reflect-metadata';
import { Module, type INestApplicationContext, type Type } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import type { NestFastifyApplication } from '@nestjs/platform-fastify';
import type { FastifyInstance } from 'fastify';
import { Database } from '../database/database.ts';
import type { Migration } from '../database/migrate.ts';
import { createAdapter, installPipeline } from '../http/adapter.ts';
import { ClientAddresses } from '../http/client-address.ts';
import { ErrorFilter } from '../http/error-filter.ts';
import { listenWithTls } from '../http/tls.ts';
import { Callers } from '../limits/caller.ts';
import { PostpaidLimits } from '../limits/postpaid-limits.ts';
import { Barrier } from '../log/barrier.ts';
import { LogFollower } from '../log/log-follower.ts';
import { RedisConnections } from '../redis/redis.ts';
import { closeGracefully } from './close.ts';
import { awaitDatabase } from './dependencies.ts';
import { listen, publicEndpoint } from './listen.ts';
import { PlatformModule } from './platform.module.ts';
import { runProcess, type Runtime, type Service } from './run-process.ts';

export interface WorkerDefinition {
  readonly name: string;
  readonly modules: readonly Type[];
  readonly migrations: readonly Migration[];
  /** No gateway stands in front of it, so it also serves `tls.port`. */
  readonly isPublic?: boolean;
  /** It takes its work from the stores, and listens only for metrics and health. */
  readonly isUnrouted?: boolean;
  /** Nothing in it waits for the log but long polls, which name their interests. */
  readonly mayIdle?: boolean;
  /** The released name of `mayIdle`. */
  readonly mayDoze?: boolean;
  /** For a worker that is added under load. Before it listens, it replays the log's tail, opens its pool and runs this. */
  readonly warmUp?: (app: INestApplicationContext) => Promise<void>;
}

@Module({})
class WorkerModule {}

async function startWorker(definition: WorkerDefinition, runtime: Runtime): Promise<Service> {
  const { modules, migrations, isPublic, isUnrouted, warmUp, mayIdle = definition.mayDoze } = definition;
  const identity = await awaitDatabase(runtime, migrations);
  const adapter = createAdapter();
  const app = await NestFactory.create<NestFastifyApplication>(
    { module: WorkerModule, imports: [PlatformModule.with(runtime, identity, migrations), ...modules] },
    adapter,
    { logger: false, bodyParser: false, abortOnError: false },
  );
  if (mayIdle) app.get(LogFollower).allowIdling();
  if (warmUp) app.get(LogFollower).replayAtStart(runtime.settings.sync_replay_entries);
  const barrier = app.get(Barrier);
  const redis = app.get(RedisConnections);
  const { pool } = app.get(Database);
  const fastify = adapter.getInstance<FastifyInstance>();
  const routes: string[] = [];
  fastify.addHook('onRoute', ({ method, url }) => void routes.push(`${String(method)} ${url}`));
  const [addresses, callers, work] = [app.get(ClientAddresses), app.get(Callers), app.get(PostpaidLimits)];
  installPipeline(fastify, runtime, { barrier, addresses, callers, work, pool });
  await app.useGlobalFilters(new ErrorFilter(runtime, definition.name)).init();
  await fastify.ready();
  runtime.logger.debug({ routes }, 'Serving these routes');
  if (warmUp) {
    await pool.fill();
    await warmUp(app).catch((err: unknown) => runtime.logger.warn({ err }, 'The warm-up failed'));
  }
  const secure = isPublic ? await listenWithTls(fastify.server, runtime) : undefined;
  if (!isUnrouted) await listen(fastify.server, publicEndpoint(runtime.settings));
  return {
    isReady: () => barrier.isHealthy && redis.wasReached,
    takesRequests: () => !barrier.isCutOff && redis.wasReached,
    async stop(): Promise<void> {
      await Promise.all([closeGracefully(fastify.server), secure && closeGracefully(secure)]);
      await app.close();
    },
  };
}

/** Runs Nest modules as a worker process, on Postgres and Redis. */
export async function runWorker(definition: WorkerDefinition): Promise<never> {
  return runProcess(definition.name, (runtime) => startWorker(definition, runtime));
}
