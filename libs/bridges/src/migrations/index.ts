import type { Migration } from '@ganglion/platform';
import serviceCursors1 from './service-cursors-1.sql';

/**
 * A service has no queue: what it has yet to hear is read from the tables that hold it. The transaction in flight is
 * kept whole, so that any replica repeats it exactly.
 */
export const serviceCursorsMigration: Migration = { name: 'service-cursors-1', sql: serviceCursors1 };
