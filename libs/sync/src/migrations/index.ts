import type { Migration } from '@ganglion/platform';
import slidingSync1 from './sliding-sync-1.sql';

/**
 * Unlogged, so that a sync waits for no disk. A crash or a failover of Postgres empties it, just when entries may
 * have been lost. A row's state never changes.
 */
export const slidingSyncMigration: Migration = { name: 'sliding-sync-1', sql: slidingSync1 };
