import { sql } from 'kysely';
import { StartupError } from '../startup-error.ts';
import type { Database } from './database.ts';

export async function refuseUnfinishedImport(db: Database): Promise<void> {
  const { exists } = await db.row(sql<{ exists: boolean }>`select to_regclass('synapse_import') is not null as exists`);
  if (!exists) return;
  const row = await db.builder.selectFrom('synapse_import').select('finished_at').executeTakeFirst();
  if (row?.finished_at === null) {
    throw new StartupError(
      'This database holds an unfinished import. Stop Synapse, and run `ganglion import synapse` again for the final pass.',
    );
  }
}
