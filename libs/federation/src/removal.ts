import { exempt, type Removal } from '@ganglion/platform';
import { sql } from 'kysely';

export const federationRemoval: Removal = {
  /** When a room is deleted the queues keep copies, so that other servers still hear that our users have left. */
  async events(db, { nids, isWholeRoom }) {
    await db.rows(
      isWholeRoom
        ? sql`
            update outbox set edu = e.json, event_nid = null from events e
            where event_nid = e.nid and e.nid = any(${nids}::bigint[])
          `
        : sql`delete from outbox where event_nid = any(${nids}::bigint[])`,
    );
  },
  user: {
    published_device_lists: exempt('It is what other servers were last told, from which their next update is made.'),
  },
};
