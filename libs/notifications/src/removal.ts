import { Database, deleteInBatches, exempt, type Removal, type UserPart } from '@ganglion/platform';
import { Injectable } from '@nestjs/common';
import { sql } from 'kysely';

@Injectable()
class CheckpointErasure implements UserPart {
  readonly steps: UserPart['steps'];

  constructor(db: Database) {
    this.steps = [(userId) => deleteInBatches(db, 'unread_checkpoints', sql`user_id = ${userId}`)];
  }
}

export const notificationsRemoval: Removal = {
  room: {
    async outline_blocks(db, { nid }) {
      // A batch of outlines that was made before the events went must not commit after this.
      await db.rows(sql`update outline_cursor set revision = revision + 1`);
      await deleteInBatches(db, 'outline_blocks', sql`room_nid = ${nid}`);
    },
    stale_outlines: (db, { nid }) => deleteInBatches(db, 'stale_outlines', sql`room_nid = ${nid}`),
    unread_checkpoints: (db, { roomId }) => deleteInBatches(db, 'unread_checkpoints', sql`room_id = ${roomId}`),
  },
  user: {
    unread_checkpoints: CheckpointErasure,
    pushers: exempt('They go with the devices, in the commit that deactivates the account.'),
  },
};
