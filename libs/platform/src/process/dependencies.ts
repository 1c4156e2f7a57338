import { setTimeout as delay } from 'node:timers/promises';
import { withDatabase } from '../database/database.ts';
import type { ServerIdentity } from '../database/identity.ts';
import type { Migration } from '../database/migrate.ts';
import { DatabaseUnavailableError } from '../database/pool.ts';
import { prepareDatabase } from '../database/prepare.ts';
import { messageOf } from '../logger.ts';
import type { Runtime } from './run-process.ts';

const RETRY_MS = 500;

function isOutage(error: unknown): boolean {
  return error instanceof DatabaseUnavailableError || (error instanceof Error && isOutage(error.cause));
}

/** Repeats an attempt for as long as Postgres is away, up to `limitMs`, and reports each new reason. */
export async function despiteOutage<T>(
  attempt: () => Promise<T>,
  report: (message: string) => void,
  limitMs = Infinity,
): Promise<T> {
  const deadline = performance.now() + limitMs;
  let reported = '';
  while (true) {
    try {
      return await attempt();
    } catch (error) {
      if (!isOutage(error) || performance.now() > deadline) throw error;
      if (messageOf(error) !== reported) report(`Waiting for Postgres. ${messageOf(error)}`);
      reported = messageOf(error);
      await delay(RETRY_MS);
    }
  }
}

/**
 * Waits for Postgres, which may start after the worker, and makes the database ready. The wait for Redis is in its
 * readiness: a worker can serve without Redis, and connects when it appears.
 */
export async function awaitDatabase(
  { settings, logger }: Pick<Runtime, 'settings' | 'logger'>,
  migrations: readonly Migration[],
): Promise<ServerIdentity> {
  const { applied, identity } = await despiteOutage(
    () => withDatabase(settings, (db) => prepareDatabase(db, settings, migrations, (message) => logger.info(message))),
    (message) => logger.warn(message),
  );
  if (applied.length > 0) logger.info({ applied }, 'Migrated the database');
  return identity;
}
