import { Database } from '@ganglion/platform';
import {
  byPosition,
  EVENT_COLUMNS,
  eventOf,
  userNids,
  type EventRow,
  type RoomRange,
  type StoredEvent,
} from '@ganglion/rooms';
import { MAIN_THREAD, UNTHREADED, type UserMarks } from '@ganglion/timeline';
import { Injectable } from '@nestjs/common';
import { sql, type RawBuilder } from 'kysely';

/** Counts cover this many of a room's newest events in the main timeline, and as many in threads. */
export const UNREAD_WINDOW = 1000;

function newest(after: string, isThreaded: boolean): RawBuilder<unknown> {
  return sql`
    select position, thread_id, sender_nid, is_state from events
    where (room_nid, position) > (r.nid, ${sql.raw(after)}) and (room_nid, position) <= (r.nid, w.up_to)
      and room_nid between r.nid and r.nid and thread_id ${sql.raw(isThreaded ? 'is not null' : 'is null')}
    order by room_nid desc, position desc limit ${sql.lit(UNREAD_WINDOW)}
  `;
}

@Injectable()
export class UnreadEvents {
  constructor(private readonly db: Database) {}

  /** In one query, oldest first: the events that lie past the user's receipts, and past their own last message. */
  async within(userId: string, marks: UserMarks, ranges: readonly RoomRange[]): Promise<StoredEvent[]> {
    if (ranges.length === 0) return [];
    const afterMark = (threadId: string): number[] =>
      ranges.map(({ roomId, after }) => Math.max(after, marks.inThread(roomId, threadId)));
    const rows = await this.db.rows(sql<EventRow>`
      select ${EVENT_COLUMNS}
      from unnest(
        ${ranges.map(({ roomId }) => roomId)}::text[],
        ${afterMark(MAIN_THREAD)}::bigint[],
        ${afterMark(UNTHREADED)}::bigint[],
        ${ranges.map(({ upTo }) => upTo)}::bigint[],
        ${ranges.map(({ roomId }) => JSON.stringify(Object.fromEntries(marks.inRoom(roomId))))}::jsonb[]
      ) as w(room_id, main_after, threads_after, up_to, marks)
      join rooms r on r.room_id = w.room_id
      cross join lateral (
        select position, thread_id, max(position)
          filter (where sender_nid = any(${userNids([userId])}) and not is_state) over (partition by thread_id) as own
        from ((${newest('w.main_after', false)}) union all (${newest('w.threads_after', true)})) n
      ) u
      cross join lateral (select * from events where position = u.position offset 0) e
      where u.position > greatest(u.own, (w.marks->>u.thread_id)::bigint, 0)
    `);
    return rows.map(eventOf).sort(byPosition);
  }
}
