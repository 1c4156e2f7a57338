import { deleteInBatches, exempt, type Removal } from '@ganglion/platform';
import { sql } from 'kysely';

const EVIDENCE = exempt("A report is the admins' evidence. `reports delete` deletes it.");

export const adminRemoval: Removal = {
  room: {
    report_evidence: (db, { nid }) => deleteInBatches(db, 'report_evidence', sql`room_nid = ${nid}`),
    reports: EVIDENCE,
    admin_room: exempt('`rooms delete` refuses the admin room.'),
    server_notice_rooms: exempt('The next notice finds that the room is gone, and makes another.'),
  },
  user: {
    reports: EVIDENCE,
    admin_actions: exempt('It is the audit record.'),
    server_notice_rooms: exempt('It names a room, which stays as any other does.'),
  },
};
