import type { Migration } from '@ganglion/platform';
import growingHoles1 from './growing-holes-1.sql';
import receivedTransactions1 from './received-transactions-1.sql';
import sending1 from './sending-1.sql';

/** Unlogged: all that a transaction does is safe to do again, so this only saves the work and keeps the answer. */
export const receivedTransactionsMigration: Migration = { name: 'received-transactions-1', sql: receivedTransactions1 };

/**
 * `outbox` holds each destination's queue, in the order of `id`. A row stays until the peer has taken it. The
 * transaction in flight is kept whole in `destinations`, so that any replica repeats it exactly.
 */
export const sendingMigration: Migration = { name: 'sending-1', sql: sending1 };

export const growingExtremitiesMigration: Migration = { name: 'growing-holes-1', sql: growingHoles1 };
