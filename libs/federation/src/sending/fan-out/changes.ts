import type { Database } from '@ganglion/platform';
import { sql } from 'kysely';

export interface OutgoingEvent {
  readonly position: number;
  readonly nid: number;
  readonly roomId: string;
  readonly sender: string;
  readonly type: string;
  /** Only of a member event. */
  readonly json: string | null;
}

export interface OutgoingReceipt {
  readonly roomId: string;
  readonly userId: string;
  readonly threadId: string;
  readonly eventId: string;
  readonly ts: number;
}

/** Something that other servers may have to hear of. */
export type Change = { readonly position: number } & (
  | ({ readonly kind: 'event' } & OutgoingEvent)
  | ({ readonly kind: 'receipt' } & OutgoingReceipt)
  | { readonly kind: 'to_device'; readonly destination: string; readonly edu: string }
  | { readonly kind: 'devices'; readonly userId: string }
  | { readonly kind: 'joins'; readonly roomId: string }
);

const PAGE = 100;

/**
 * The first changes in `(after, head]`, and the position up to which they are all that there are. They come from their
 * own tables, which outlive the trimming of the log.
 */
export async function changesAfter(
  db: Database,
  after: number,
  head: number,
): Promise<{ changes: Change[]; upTo: number }> {
  const first = sql.raw(`fetch first ${PAGE} rows with ties`);
  const page = sql`position > ${after} and position <= ${head} order by position ${first}`;
  const rows = await db.rows(sql<{ position: number; change: Change }>`
    select * from (
      (
        select position, json_build_object(
          'kind', 'event', 'nid', nid, 'type', type, 'json', case when type = 'm.room.member' and is_state then json end,
          'roomId', (select room_id from rooms where nid = room_nid),
          'sender', (select user_id from user_ids where nid = sender_nid)
        ) as change from events where is_outgoing and ${page}
      ) union all (
        select position, json_build_object(
          'kind', 'receipt', 'roomId', room_id, 'userId', user_id, 'threadId', thread_id, 'eventId', event_id, 'ts', ts
        ) from receipts where is_outgoing and ${page}
      ) union all (
        select position, json_build_object('kind', 'to_device', 'destination', destination, 'edu', edu)
        from outgoing_to_device where ${page}
      ) union all (
        select position, json_build_object('kind', 'devices', 'userId', user_id) from device_list_changes c
        where exists (select from accounts where user_id = c.user_id) and ${page}
      ) union all (
        select position, json_build_object('kind', 'joins', 'roomId', (select room_id from rooms where nid = room_nid))
        from (select distinct position, room_nid from memberships where membership = 'join') j
        where (select federates from rooms where nid = room_nid) and ${page}
      )
    ) changes order by position ${first}
  `);
  const changes = rows.map(({ position, change }) => ({ ...change, position }));
  // A join goes before what it causes.
  changes.sort((a, b) => a.position - b.position || Number(a.kind === 'joins') - Number(b.kind === 'joins'));
  return { changes, upTo: rows.length < PAGE ? head : (rows.at(-1)?.position ?? head) };
}
