import type { Cluster } from '../../harness/cluster.ts';

const COPY = `
  with head as (select max(position) as at from log),
  sources as (
    select at + n as copy_at, n, events.* from head, generate_series(1, $2::int) n
    join events on event_id = ($1::text[])[1 + (n - 1) % cardinality($1::text[])]
  ), copies as (
    insert into events (
      position, state_before, origin_server_ts, written_at, room_nid, sender_nid, standing, has_url, is_state, event_id,
      type, json
    )
    select copy_at, state_before, origin_server_ts + n, written_at, room_nid, sender_nid, standing, has_url, is_state,
      $3::text || n, type, json
    from sources
  ), children as (
    insert into relations (position, room_nid, sender_nid, is_edit, parent_id, rel_type, type, key)
    select copy_at, r.room_nid, r.sender_nid, is_edit, coalesce(format($4, n, n - 1), parent_id), rel_type, r.type, key
    from sources join relations r using (position)
  )
  insert into log (position, kind) select at + $2 + 1, 'test' from head
`;

interface Naming {
  /** The nth copy's ID is this and n. The default is the first event's ID. */
  readonly prefix?: string;
  /** The parent of a copied child, with `%1$s` for n and `%2$s` for n - 1. The default is the original's parent. */
  readonly parent?: string;
}

/** Copies the events in turn to new positions, far faster than they could be sent, and moves the log's head past them. */
export async function copyEvents(
  cluster: Cluster,
  eventIds: string[],
  count: number,
  naming: Naming = {},
): Promise<void> {
  await cluster.sql(COPY, [eventIds, count, naming.prefix ?? eventIds[0], naming.parent]);
}
