import type { Migration } from '../database/migrate.ts';
import identity1 from './identity-1.sql';
import leases1 from './leases-1.sql';
import linkOperations1 from './link-operations-1.sql';
import log1 from './log-1.sql';
import logGaps1 from './log-gaps-1.sql';
import logLife1 from './log-life-1.sql';

export const identityMigration: Migration = { name: 'identity-1', sql: identity1 };

/**
 * `log_append` runs as one statement, so its lock is never held across a round trip. The lock is released only after
 * the commit is visible, and a volatile function takes a new snapshot for each query: the next holder sees the head.
 *
 * Operation `x` is the function `log_write_x(first_position bigint, args jsonb) returns jsonb`. It either makes its
 * change and returns null, or changes nothing and returns a refusal.
 *
 * Calling a function by a computed name parses and plans the call each time, under the lock. `log_link_operations`
 * compiles in the operations that exist when it runs; later ones work too, only more slowly.
 *
 * Plans made while a table was small are kept for the connection's life, hence `enable_seqscan`.
 */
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
 * A leap goes to a position that the clock gives, 10,000 for each second since 2026. That is more than a log takes on
 * average, so it is beyond all that a lost server gave out, whatever leaps of its own that one had made. Device lists'
 * stream IDs are positions times 100, which bounds it. With a clock that is plainly wrong, the leap is a million.
 *
 * A gap `has_lost` entries once a process reports a position within it.
 */
export const logLifeMigration: Migration = { name: 'log-life-1', sql: logLife1 };
