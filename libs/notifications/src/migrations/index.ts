import type { Migration } from '@ganglion/platform';
import eventOutlines1 from './event-outlines-1.sql';
import pushQueue1 from './push-queue-1.sql';
import pushers1 from './pushers-1.sql';
import pushers2 from './pushers-2.sql';

/** A pusher ends with the device that set it. */
export const pushersMigration: Migration = { name: 'pushers-1', sql: pushers1 };

/** Pushers that were set before there was delivery begin at the head too. */
export const pusherDeliveryMigration: Migration = { name: 'pushers-2', sql: pushers2 };

/** `push_queue` has no foreign key, so that a logout never waits for it. Housekeeping deletes what a pusher leaves. */
export const pushQueueMigration: Migration = { name: 'push-queue-1', sql: pushQueue1 };

/**
 * The background worker fills `outline_blocks` from the start of the log. Triggers fill `stale_outlines`, so that it
 * also hears of what the previous release redacts or purges.
 */
export const eventOutlinesMigration: Migration = { name: 'event-outlines-1', sql: eventOutlines1 };
