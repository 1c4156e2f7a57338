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

/**
 * Waits for Postgres, which may start after the worker, and makes the database ready. The wait for Redis is in its
 * readiness: a worker can serve without Redis, and connects when it appears.
 */
export async function awaitDatabase(
  { settings, logger }: Pick<Runtime, 'settings' | 'logger'>,
  migrations: readonly Migration[],
): Promise<ServerIdentity> {
  let reported = '';
  while (true) {
    try {
      const { applied, identity } = await withDatabase(settings, (db) =>
        prepareDatabase(db, settings, migrations, (message) => logger.info(message)),
      );
      if (applied.length > 0) logger.info({ applied }, 'Migrated the database');
      return identity;
    } catch (error) {
      if (!isOutage(error)) throw error;
      if (messageOf(error) !== reported) logger.warn(`Waiting for Postgres. ${messageOf(error)}`);
      reported = messageOf(error);
      await delay(RETRY_MS);
    }
  }
}
