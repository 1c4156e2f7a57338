import type { Migration } from '@ganglion/platform';
import pushQueue1 from './push-queue-1.sql';
import pushers1 from './pushers-1.sql';
import pushers2 from './pushers-2.sql';

/** A pusher ends with the device that set it. */
export const pushersMigration: Migration = { name: 'pushers-1', sql: pushers1 };

/** Pushers that were set before there was delivery begin at the head too. */
export const pusherDeliveryMigration: Migration = { name: 'pushers-2', sql: pushers2 };

/** `push_queue` has no foreign key, so that a logout never waits for it. Housekeeping deletes what a pusher leaves. */
export const pushQueueMigration: Migration = { name: 'push-queue-1', sql: pushQueue1 };
