import type { Migration } from '../database/migrate.ts';
import backgroundMigrations1 from './background-migrations-1.sql';
import identity1 from './identity-1.sql';
import leases1 from './leases-1.sql';
import linkOperations1 from './link-operations-1.sql';
import log1 from './log-1.sql';
import logGaps1 from './log-gaps-1.sql';
import logLife1 from './log-life-1.sql';
import schemaFloor1 from './schema-floor-1.sql';
import synapseImport1 from './synapse-import-1.sql';

export const identityMigration: Migration = { name: 'identity-1', sql: identity1 };

export const logMigration: Migration = { name: 'log-1', sql: log1 };

/** Unlogged, so that taking a lease waits for no disk. A crash of Postgres ends them all, as their time would. */
export const leasesMigration: Migration = { name: 'leases-1', sql: leases1 };

export const linkOperationsMigration: Migration = { name: 'link-operations-1', sql: linkOperations1 };

/** A gap holds the positions that the log has leapt over. `log_begin_life` has taken the place of `log_leap`. */
export const logGapsMigration: Migration = { name: 'log-gaps-1', sql: logGaps1 };

/**
 * Nothing in a database tells whether it has been rewound: a promoted standby, a point-in-time restore and a copied
 * data folder all look whole. So the log leaps at every start of Postgres, and the time between two leaps is a life.
 *
 * `log_life` is unlogged, so recovery of any kind empties it, and a copy made otherwise fails the view's conditions.
 *
 * A gap `has_lost` entries once a process reports a position within it.
 */
export const logLifeMigration: Migration = { name: 'log-life-1', sql: logLife1 };

export const backgroundStateMigration: Migration = { name: 'background-migrations-1', sql: backgroundMigrations1 };

export const schemaFloorMigration: Migration = { name: 'schema-floor-1', sql: schemaFloor1 };

/** It has a row once an import has begun. No server starts until that is finished, and `head` is where its log began. */
export const synapseImportMigration: Migration = { name: 'synapse-import-1', sql: synapseImport1 };
