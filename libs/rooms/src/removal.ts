import { deleteInBatches, exempt, type Removal, type UserPart } from '@ganglion/platform';
import { Injectable } from '@nestjs/common';
import { sql } from 'kysely';
import { InviteWithdrawal } from './actions/invite-withdrawal.ts';
import { ProfileChanges } from './actions/profile-changes.ts';
import { RoomMembership } from './actions/room-membership.ts';
import { DelayStore } from './delayed-events/delay-store.ts';

@Injectable()
class RoomsErasure implements UserPart {
  readonly steps: UserPart['steps'];

  constructor(delays: DelayStore, invites: InviteWithdrawal, membership: RoomMembership, profiles: ProfileChanges) {
    this.steps = [
      (userId) => delays.erase(userId),
      // While the user still has their power in the rooms.
      (userId) => invites.withdrawAll(userId),
      (userId) => membership.leaveAll(userId),
      async (userId, { erase }) => {
        if (erase) await profiles.update(userId, () => ({}));
      },
    ];
  }
}

const BY_PURGES = exempt('`RoomPurges` deletes them first, all but what tells our users that they have left.');
const BY_TRIGGER = exempt('A trigger deletes them with the memberships of other servers. Those that stay are counted.');

export const roomsRemoval: Removal = {
  room: {
    events: BY_PURGES,
    room_state: BY_PURGES,
    memberships: BY_PURGES,
    member_counts: BY_TRIGGER,
    local_members: BY_TRIGGER,
    relations: (db, { nid }) => deleteInBatches(db, 'relations', sql`room_nid = ${nid}`),
    threads: exempt('A trigger deletes them with the relations.'),
    remote_names: (db, { nid }) => deleteInBatches(db, 'remote_names', sql`room_nid = ${nid}`),
    remote_name_cursors: exempt('The row of `rooms` stays too, and positions are never used again.'),
    room_aliases: (db, { nid }) => deleteInBatches(db, 'room_aliases', sql`room_nid = ${nid}`),
    gaps: (db, { nid }) => deleteInBatches(db, 'gaps', sql`room_nid = ${nid}`),
    gap_spans: (db, { nid }) => deleteInBatches(db, 'gap_spans', sql`room_nid = ${nid}`),
    holes: (db, { nid }) => deleteInBatches(db, 'holes', sql`room_nid = ${nid}`),
    rooms: exempt('The member events that stay refer to it.'),
    room_blocks: exempt('A ban outlasts the room.'),
    room_tasks: exempt('The state resolver drops each in its turn, and answers the request that waits for it.'),
    delayed_events: exempt('Each fails when it is due, which its sender can look up, and then expires.'),
  },
  user: {
    delayed_events: RoomsErasure,
    memberships: RoomsErasure,
    local_members: RoomsErasure,
    events: exempt('Those who were in the room may still read them. Others get them redacted.'),
    relations: exempt('They stay with the events.'),
    remote_names: exempt("They are other servers' users."),
    user_ids: exempt('Events refer to it.'),
    room_aliases: exempt("An alias is the room's."),
    room_blocks: exempt('It names the admin who acted.'),
  },
};
