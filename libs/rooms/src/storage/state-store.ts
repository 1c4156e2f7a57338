import { Database, toColumn } from '@ganglion/platform';
import { Injectable } from '@nestjs/common';
import { sql } from 'kysely';
import { STATE_COLUMNS, eventOf, type EventRow } from './event-rows.ts';
import { FOR_EVER, type RoomRange } from './range.ts';
import { byPosition, type StoredEvent } from './stored-event.ts';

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

/**
 * Reads rooms' state as it stood at any position. Each method is one query, however many rooms it covers. An event
 * has here the position at which it came into force, which a state delta makes later than its own.
 */
@Injectable()
export class StateStore {
  constructor(private readonly db: Database) {}

  /** The events for those of the queries that have one. */
  async entries(queries: readonly StateQuery[]): Promise<StoredEvent[]> {
    if (queries.length === 0) return [];
    const rows = await this.db.rows(sql<EventRow>`
      select ${STATE_COLUMNS}
      from unnest(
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
    `);
    return rows.map(eventOf);
  }

  /** The member events of the user that came into force at these positions of these rooms. */
  memberEvents(userId: string, places: readonly Pick<StateQuery, 'roomId' | 'at'>[]): Promise<StoredEvent[]> {
    return this.entries(places.map((place) => ({ ...place, type: 'm.room.member', stateKey: userId })));
  }

  /** The user's current member events in these rooms, unless redacted: at least one for each content that they have. */
  async distinctMemberEvents(userId: string, roomIds: readonly string[]): Promise<StoredEvent[]> {
    // In canonical JSON, the content lies between the first `content` key and the last `depth` key.
    const rows = await this.db.rows(sql<EventRow>`
      select ${STATE_COLUMNS} from (
        select distinct on (v.content) s.*
        from rooms r cross join lateral (
          select * from room_state where room_nid = r.nid and key_nid = (
            select nid from state_keys where type = 'm.room.member' and state_key = ${toColumn(userId)}
          ) order by position desc limit 1
        ) s
        cross join lateral (
          select substr(left(json, -strpos(reverse(json), reverse('"depth":'))), strpos(json, '"content":')) collate "C" as content
          from events where nid = s.event_nid and redacted_by_nid is null offset 0
        ) v
        where r.room_id = any(${roomIds}::text[]) and s.replaced_at = ${sql.lit(FOR_EVER)}
      ) s
      join rooms r on r.nid = s.room_nid
      cross join lateral (select * from events where nid = s.event_nid offset 0) e
    `);
    return rows.map(eventOf);
  }

  async whole(roomId: string, at: number): Promise<StoredEvent[]> {
    return this.changes([{ roomId, after: 0, upTo: at }]);
  }

  /**
   * The state events in each range that were in force at its end, or at its `alsoAt`. Oldest first.
   * `types` narrows a room's whole state, and not a change.
   */
  async changes(ranges: readonly StateRange[], types?: readonly string[]): Promise<StoredEvent[]> {
    if (ranges.length === 0) return [];
    // The whole state is found by when entries ended, and a change by when they began. `+ 0` rules the other index out.
    const rows = await this.db.rows(sql<EventRow>`
      select ${STATE_COLUMNS}
      from unnest(
        ${ranges.map((range) => range.roomId)}::text[],
        ${ranges.map((range) => range.after)}::bigint[],
        ${ranges.map((range) => range.alsoAt ?? range.upTo)}::bigint[],
        ${ranges.map((range) => range.upTo)}::bigint[],
        ${ranges.map((range) => !range.withoutMembers)}::boolean[]
      ) as w(room_id, after, also_at, up_to, members)
      join rooms r on r.room_id = w.room_id
      cross join lateral (
        select * from room_state
        where w.after = 0 and room_nid = r.nid and is_member = any(array[false, w.members])
          and replaced_at > w.also_at and position + 0 <= w.up_to
        union all
        select * from room_state
        where w.after > 0 and room_nid = r.nid and position > w.after and position <= w.up_to
        offset 0
      ) s
      cross join lateral (select * from events where nid = s.event_nid offset 0) e
      where (s.replaced_at > w.up_to or (s.position <= w.also_at and s.replaced_at > w.also_at))
        ${types ? sql`and (w.after > 0 or e.type = any(${types.map(toColumn)}::text[]))` : sql``}
    `);
    return rows.map(eventOf).sort(byPosition);
  }

  /** Every event that has ever had this place in the rooms' state. Oldest first. */
  async history(roomIds: readonly string[], type: string, stateKey: string): Promise<StoredEvent[]> {
    const rows = await this.db.rows(sql<EventRow>`
      select ${STATE_COLUMNS}
      from rooms r
      join state_keys k on k.type = ${toColumn(type)} and k.state_key = ${toColumn(stateKey)}
      join room_state s on s.room_nid = r.nid and s.key_nid = k.nid
      cross join lateral (select * from events where nid = s.event_nid offset 0) e
      where r.room_id = any(${roomIds}::text[])
    `);
    return rows.map(eventOf).sort(byPosition);
  }
}
