import { Database, fromColumn, LogCache, Metrics } from '@ganglion/platform';
import { membershipOf, type Membership } from '@ganglion/protocol';
import { Injectable } from '@nestjs/common';
import { sql } from 'kysely';
import { EventFeed } from './event-feed.ts';
import { Members } from './members.ts';

const MAX_ROOMS = 20_000;

/**
 * Rooms' whole histories of membership, for an answer that names every member. They may run ahead of the follower.
 * Any other question has a class in `members/`.
 */
@Injectable()
export class RoomMembers {
  private readonly cache: LogCache<Members>;

  constructor(db: Database, feed: EventFeed, metrics: Metrics) {
    this.cache = new LogCache(metrics, {
      name: 'room_members',
      max: MAX_ROOMS,
      load: async (roomIds) => {
        const rows = await db.rows(sql<{ room_id: string; user_id: string; position: number; membership: Membership }>`
          select r.room_id, (select user_id from user_ids where nid = m.user_nid), m.position, m.membership
          from rooms r cross join lateral (select * from memberships where room_nid = r.nid offset 0) m
          where r.room_id = any(${roomIds}::text[]) order by m.position
        `);
        const byRoom = Map.groupBy(rows, (row) => row.room_id);
        return (roomId) => {
          const members = new Members();
          for (const row of byRoom.get(roomId) ?? [])
            members.add(fromColumn(row.user_id), row.position, row.membership);
          return members;
        };
      },
    });
    feed.subscribe({
      apply: (event) => {
        const { type, state_key: userId } = event.pdu;
        if (type !== 'm.room.member' || userId === undefined) return;
        this.cache.update(event.roomId, (members) => members.add(userId, event.position, membershipOf(event)));
      },
      applyDelta: ({ roomId, position, changes }) =>
        this.cache.update(roomId, (members) => {
          for (const { stateKey, membership } of changes) if (membership) members.add(stateKey, position, membership);
        }),
      reset: () => this.cache.clear(),
    });
  }

  of(roomId: string): Promise<Members> {
    return this.cache.get(roomId);
  }

  ofAll(roomIds: readonly string[]): Promise<Map<string, Members>> {
    return this.cache.getMany(roomIds);
  }
}
