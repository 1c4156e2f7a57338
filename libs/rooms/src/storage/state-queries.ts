import { toColumn } from '@ganglion/platform';
import type { StateKeyTuple } from '@ganglion/protocol';
import { sql, type RawBuilder } from 'kysely';
import { FOR_EVER, type RoomRange } from './range.ts';

type Sql = RawBuilder<unknown>;

export interface StateQuery {
  readonly roomId: string;
  readonly type: string;
  readonly stateKey: string;
  readonly at: number;
}

export interface StateRange extends RoomRange {
  /** A second position, below `upTo`, whose state is wanted as well. */
  readonly alsoAt?: number;
  /** Leaves member events out of a room's whole state. Changes of membership are given regardless. */
  readonly withoutMembers?: boolean;
}

/** Narrows a room's whole state, and not a change, to these types and these single entries. */
export interface StateSelection {
  readonly types: readonly string[];
  readonly keys?: readonly StateKeyTuple[];
}

/** This and the next two are `from` lists in which `s` is a row of `room_state`, `e` its event and `r` its room. */
export function entriesFor(queries: readonly StateQuery[]): Sql {
  return sql`
    unnest(
      ${queries.map((query) => query.roomId)}::text[],
      ${queries.map((query) => toColumn(query.type))}::text[],
      ${queries.map((query) => toColumn(query.stateKey))}::text[],
      ${queries.map((query) => query.at)}::bigint[]
    ) as q(room_id, type, state_key, at)
    join rooms r on r.room_id = q.room_id
    join state_keys k on k.type = q.type and k.state_key = q.state_key
    cross join lateral (
      select * from room_state
      where room_nid = r.nid and key_nid = k.nid and position <= q.at order by position desc limit 1
    ) s
    cross join lateral (select * from events where nid = s.event_nid offset 0) e
    where s.replaced_at > q.at or s.replaced_at = ${sql.lit(FOR_EVER)}
  `;
}

function isSelected({ types, keys = [] }: StateSelection): Sql {
  return sql`(
    w.after > 0 or (select type from events where nid = s.event_nid) = any(${types.map(toColumn)}::text[])
    or s.key_nid = any(array(
      select k.nid from unnest(
        ${keys.map(([type]) => toColumn(type))}::text[], ${keys.map(([, stateKey]) => toColumn(stateKey))}::text[]
      ) as q(type, state_key)
      cross join lateral (select nid from state_keys where type = q.type and state_key = q.state_key offset 0) k
    ))
  )`;
}

/** Those that were in force at each range's end or at its `alsoAt`: any `limit` of them, for each range. */
export function changesIn(
  ranges: readonly StateRange[],
  selection: StateSelection | undefined,
  limit: number | null,
): Sql {
  // The whole state is found by when entries ended, and a change by when they began. `+ 0` rules the other index out.
  return sql`
    unnest(
      ${ranges.map((range) => range.roomId)}::text[],
      ${ranges.map((range) => range.after)}::bigint[],
      ${ranges.map((range) => range.alsoAt ?? range.upTo)}::bigint[],
      ${ranges.map((range) => range.upTo)}::bigint[],
      ${ranges.map((range) => !range.withoutMembers)}::boolean[]
    ) as w(room_id, after, also_at, up_to, members)
    join rooms r on r.room_id = w.room_id
    cross join lateral (
      select * from (
        select * from room_state
        where w.after = 0 and room_nid = r.nid and is_member = any(array[false, w.members])
          and replaced_at > w.also_at and position + 0 <= w.up_to
        union all
        select * from room_state
        where w.after > 0 and room_nid = r.nid and position > w.after and position <= w.up_to
        offset 0
      ) s
      where (s.replaced_at > w.up_to or (s.position <= w.also_at and s.replaced_at > w.also_at))
        ${selection ? sql`and ${isSelected(selection)}` : sql``}
      limit (select ${limit}::integer)
    ) s
    cross join lateral (select * from events where nid = s.event_nid offset 0) e
  `;
}

/** Every event that has ever had this place in the rooms' state. */
export function versionsOf(roomIds: readonly string[], type: string, stateKey: string): Sql {
  return sql`
    rooms r
    join state_keys k on k.type = ${toColumn(type)} and k.state_key = ${toColumn(stateKey)}
    join room_state s on s.room_nid = r.nid and s.key_nid = k.nid
    cross join lateral (select * from events where nid = s.event_nid offset 0) e
    where r.room_id = any(${roomIds}::text[])
  `;
}
