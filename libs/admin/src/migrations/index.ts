import type { Migration } from '@ganglion/platform';
import admin1 from './admin-1.sql';
import repeatCleanUp1 from './repeat-clean-up-1.sql';
import reportEvidence1 from './report-evidence-1.sql';
import reports1 from './reports-1.sql';

export const reportsMigration: Migration = { name: 'reports-1', sql: reports1 };

/** JSON is kept as `json`, since `jsonb` would refuse a NUL in what an admin or a user wrote. */
export const adminMigration: Migration = { name: 'admin-1', sql: admin1 };

/**
 * A reported event and its latest edit, as they were when the report was made. No redaction or erasure reaches them.
 * Deleting the room does, by `room_nid`.
 */
export const reportEvidenceMigration: Migration = { name: 'report-evidence-1', sql: reportEvidence1 };

/** Accounts that are closed already still have their invites and filters. Housekeeping runs their hooks again. */
export const repeatCleanUpMigration: Migration = { name: 'repeat-clean-up-1', sql: repeatCleanUp1 };
