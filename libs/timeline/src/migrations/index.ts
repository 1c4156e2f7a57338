import type { Migration } from '@ganglion/platform';
import filters1 from './filters-1.sql';
import filters2 from './filters-2.sql';
import receipts1 from './receipts-1.sql';
import receipts2 from './receipts-2.sql';
import search1 from './search-1.sql';
import search2 from './search-2.sql';

export const filtersMigration: Migration = { name: 'filters-1', sql: filters1 };

export const filterUseMigration: Migration = { name: 'filters-2', sql: filters2 };

export const receiptsMigration: Migration = { name: 'receipts-1', sql: receipts1 };

export const receiptsByEventMigration: Migration = {
  name: 'receipts-2',
  sql: receipts2,
  background: { kind: 'index' },
};

/** The index covers the events up to the cursor's position. */
export const searchMigration: Migration = { name: 'search-1', sql: search1 };

/**
 * Up to `revised`, edits are indexed by their new content, and every script is folded. The release before moves only
 * `position`, so whatever it indexes is done again.
 */
export const searchRevisionMigration: Migration = { name: 'search-2', sql: search2 };
