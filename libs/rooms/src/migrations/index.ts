import type { Migration } from '@ganglion/platform';
import currentMembers1 from './current-members-1.sql';
import delayedEvents1 from './delayed-events-1.sql';
import eventsButMembers1 from './events-but-members-1.sql';
import eventsBySender1 from './events-by-sender-1.sql';
import eventsOfRareTypes1 from './events-of-rare-types-1.sql';
import eventsWithUrl1 from './events-with-url-1.sql';
import memberCounts1 from './member-counts-1.sql';
import memberCounts2 from './member-counts-2.sql';
import relationsBySender1 from './relations-by-sender-1.sql';
import remoteNames1 from './remote-names-1.sql';
import roomBlocks1 from './room-blocks-1.sql';
import rooms1 from './rooms-1.sql';
import threadReplies1 from './thread-replies-1.sql';
import threads1 from './threads-1.sql';
import threads2 from './threads-2.sql';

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

/**
 * Both tables follow from `memberships`, and may be behind it. Only `count_members` adds to them, under a lock for the
 * room. A migration makes that function, because the backfill calls it.
 */
export const memberCountsMigration: Migration = { name: 'member-counts-1', sql: memberCounts1 };

/** Finds a room's heroes, and those with one membership. Queries give the same answers without it. */
export const currentMembersMigration: Migration = {
  name: 'current-members-1',
  sql: currentMembers1,
  background: { kind: 'index' },
};

/** Nothing waits for it: `MemberCounter` counts a room that is needed sooner. */
export const memberCountsBackfill: Migration = {
  name: 'member-counts-2',
  sql: memberCounts2,
  background: { kind: 'backfill', table: 'memberships' },
};

/** For `contains_url`, with which clients list a room's files. */
export const eventsWithUrlMigration: Migration = {
  name: 'events-with-url-1',
  sql: eventsWithUrl1,
  background: { kind: 'index' },
};

/** Finds the last message of a room in which thousands have come and gone since. */
export const eventsButMembersMigration: Migration = {
  name: 'events-but-members-1',
  sql: eventsButMembers1,
  background: { kind: 'index' },
};

/** For a filter that names senders. */
export const eventsBySenderMigration: Migration = {
  name: 'events-by-sender-1',
  sql: eventsBySender1,
  background: { kind: 'index' },
};

/** For a filter that names only rare types, as when a client lists a room's polls. */
export const eventsOfRareTypesMigration: Migration = {
  name: 'events-of-rare-types-1',
  sql: eventsOfRareTypes1,
  background: { kind: 'index' },
};

/** `RemoteNameIndex` fills it. A trigger takes a redacted name out in the redaction's own commit. */
export const remoteNamesMigration: Migration = { name: 'remote-names-1', sql: remoteNames1 };

/** Both tables follow from `relations`. Triggers keep them, so they also cover what the previous release writes. */
export const threadsMigration: Migration = { name: 'threads-1', sql: threads1 };

/** Until it is finished, `RelationStore` works both tables out from `relations`. */
export const threadsBackfill: Migration = {
  name: 'threads-2',
  sql: threads2,
  background: { kind: 'backfill', table: 'relations' },
};

/** Finds an event's edits, or one user's reactions or replies, among thousands of other children. */
export const relationsBySenderMigration: Migration = {
  name: 'relations-by-sender-1',
  sql: relationsBySender1,
  background: { kind: 'index' },
};

/** Finds a thread's last reply, under the log's lock, however many reactions its root has. */
export const threadRepliesMigration: Migration = {
  name: 'thread-replies-1',
  sql: threadReplies1,
  background: { kind: 'index' },
};
