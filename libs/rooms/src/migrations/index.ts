import type { Migration } from '@ganglion/platform';
import delayedEvents1 from './delayed-events-1.sql';
import roomBlocks1 from './room-blocks-1.sql';
import rooms1 from './rooms-1.sql';

/**
 * `room_state` holds each entry with the positions between which it was in force, so the state at any position, and
 * the change between two, is one range of rows. The state before an event is therefore one number, `state_before`.
 * Only an event on a fork also has a `state_snapshot`, which says how its state differs from that.
 */
export const roomsMigration: Migration = { name: 'rooms-1', sql: rooms1 };

/**
 * An event is scheduled, then claimed, and then finalised as sent or failed. Only while it is scheduled can it be
 * restarted or cancelled. All times are by Postgres's clock.
 */
export const delayedEventsMigration: Migration = { name: 'delayed-events-1', sql: delayedEvents1 };

export const roomBlocksMigration: Migration = { name: 'room-blocks-1', sql: roomBlocks1 };
