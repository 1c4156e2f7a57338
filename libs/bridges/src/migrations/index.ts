import type { Migration } from '@ganglion/platform';
import serviceBacklog1 from './service-backlog-1.sql';
import serviceCursors1 from './service-cursors-1.sql';

/**
 * A service has no queue: what it has yet to hear is read from the tables that hold it. The transaction in flight is
 * kept whole, so that any replica repeats it exactly.
 */
export const serviceCursorsMigration: Migration = { name: 'service-cursors-1', sql: serviceCursors1 };

/** The events that Synapse had yet to deliver. They lie below the cursor, among others that it did deliver. */
export const serviceBacklogMigration: Migration = { name: 'service-backlog-1', sql: serviceBacklog1 };
