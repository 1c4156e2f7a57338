import { deleteInBatches, exempt, type Removal, type UserPart } from '@ganglion/platform';
import { Injectable } from '@nestjs/common';
import { sql } from 'kysely';
import { Presence } from './ephemeral/presence.ts';
import { FilterStore } from './history/filter-store.ts';

@Injectable()
class TimelineErasure implements UserPart {
  readonly steps: UserPart['steps'];

  constructor(filters: FilterStore, presence: Presence) {
    this.steps = [
      (userId) => filters.erase(userId),
      (userId, { erase }) => (erase ? presence.erase(userId) : presence.clear(userId)),
    ];
  }
}

export const timelineRemoval: Removal = {
  room: {
    receipts: (db, { roomId }) => deleteInBatches(db, 'receipts', sql`room_id = ${roomId}`),
  },
  async events(db, { nids }) {
    await db.rows(sql`
      delete from search_index where position = any(array(select position from events where nid = any(${nids}::bigint[])))
    `);
  },
  user: {
    filters: TimelineErasure,
    receipts: exempt("They are part of the rooms' history, as memberships are."),
  },
};
