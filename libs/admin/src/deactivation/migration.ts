import type { Migration } from '@ganglion/platform';

/** Accounts that are closed already still have their invites and filters. Housekeeping runs their hooks again. */
export const repeatCleanUpMigration: Migration = {
  name: 'repeat-clean-up-1',
  sql: 'update accounts set cleanup_pending = true where deactivated',
};
