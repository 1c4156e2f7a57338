import 'reflect-metadata';
import { Module, type INestApplicationContext } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import type { Settings } from '../config/schema.ts';
import { withDatabase } from '../database/database.ts';
import { prepareDatabase } from '../database/prepare.ts';
import { createLogger } from '../logger.ts';
import { Metrics } from '../metrics/metrics.ts';
import { PlatformModule } from './platform.module.ts';
import type { WorkerDefinition } from './run-worker.ts';

@Module({})
class TaskModule {}

/** Runs one task on a worker's modules, in a process that serves nothing. It logs to stderr. A signal asks it to end. */
export async function withModules<T>(
  { name, modules, migrations }: WorkerDefinition,
  settings: Settings,
  task: (app: INestApplicationContext) => Promise<T>,
): Promise<T> {
  const { identity } = await withDatabase(settings, (db) => prepareDatabase(db, settings, migrations, console.error));
  const stop = new AbortController();
  for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => stop.abort());
  const logger = createLogger(settings, name, process.stderr);
  const platform = PlatformModule.with(
    { settings, logger, metrics: new Metrics(name), draining: stop.signal },
    identity,
    migrations,
  );
  const root = { module: TaskModule, imports: [platform, ...modules] };
  const app = await NestFactory.createApplicationContext(root, { logger: false, abortOnError: false });
  try {
    return await task(app);
  } finally {
    await app.close();
  }
}
