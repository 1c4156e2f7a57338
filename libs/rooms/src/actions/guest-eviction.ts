import { Database } from '@ganglion/platform';
import { Injectable } from '@nestjs/common';
import { sql } from 'kysely';
import { FollowUps } from './follow-ups.ts';
import { admitsGuests, GUEST_ACCESS, RoomMembership } from './room-membership.ts';

/** When a room stops admitting guests, those in it leave. */
@Injectable()
export class GuestEviction {
  constructor(db: Database, membership: RoomMembership, followUps: FollowUps) {
    followUps.on(GUEST_ACCESS, async (roomId, { stateKey, content }) => {
      if (stateKey !== '' || admitsGuests(content)) return;
      const guests = await db.rows(sql<{ userId: string }>`
        select user_id as "userId"
        from memberships m join user_ids u on u.nid = m.user_nid join accounts using (user_id)
        where m.room_nid = (select nid from rooms where room_id = ${roomId})
          and m.is_current and m.membership = 'join' and is_guest
      `);
      for (const { userId } of guests) {
        await membership.change('leave', { roomId, actor: { userId, isGuest: true }, target: userId });
      }
    });
  }
}
