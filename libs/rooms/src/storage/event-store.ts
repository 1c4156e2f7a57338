import { Database, toColumn } from '@ganglion/platform';
import { Injectable } from '@nestjs/common';
import { sql, type RawBuilder } from 'kysely';
import { EVENT_COLUMNS, eventOf, rowsAt, type EventRow } from './event-rows.ts';
import type { StoredEvent } from './stored-event.ts';

/** The positions above `after`, up to and including `upTo`. */
export interface Range {
  readonly after: number;
  readonly upTo: number;
}

export interface RoomRange extends Range {
  readonly roomId: string;
}

/** The parts of a client's filter that choose among one room's events. `*` in a type matches anything. */
export interface EventCriteria {
  readonly types?: readonly string[];
  readonly not_types?: readonly string[];
  readonly senders?: readonly string[];
  readonly not_senders?: readonly string[];
  readonly contains_url?: boolean;
}

export type Direction = 'forward' | 'backward';

function likePatterns(types: readonly string[]): string[] {
  return types.map((type) =>
    toColumn(type)
      .replace(/[\\%_]/g, '\\$&')
      .replace(/\*+/g, '%'),
  );
}

function conditionsOf(criteria: EventCriteria): RawBuilder<unknown> {
  const { types, not_types: notTypes, senders, not_senders: notSenders, contains_url: containsUrl } = criteria;
  const nids = (userIds: readonly string[]): RawBuilder<unknown> =>
    sql`array(select nid from user_ids where user_id = any(${userIds.map(toColumn)}::text[]))`;
  const conditions = [
    types && sql`and type like any(${likePatterns(types)}::text[])`,
    notTypes && sql`and type not like all(${likePatterns(notTypes)}::text[])`,
    senders && sql`and sender_nid = any(${nids(senders)})`,
    notSenders && sql`and sender_nid <> all(${nids(notSenders)})`,
    containsUrl === undefined ? undefined : sql`and has_url = ${containsUrl}`,
  ];
  return sql.join(
    conditions.filter((condition) => condition !== undefined),
    sql` `,
  );
}

@Injectable()
export class EventStore {
  constructor(private readonly db: Database) {}

  async find(roomId: string, eventId: string): Promise<StoredEvent | undefined> {
    const [row] = await this.db.rows(sql<EventRow>`
      select ${EVENT_COLUMNS} from events e join rooms r on r.nid = e.room_nid
      where e.event_id = ${toColumn(eventId)} and r.room_id = ${roomId}
    `);
    return row && eventOf(row);
  }

  async at(positions: readonly number[]): Promise<StoredEvent[]> {
    return positions.length === 0 ? [] : (await rowsAt(this.db, positions)).map(eventOf);
  }

  /** Up to `limit` events from each range, in one query. They are sorted by position, in the given direction. */
  async scan(
    ranges: readonly RoomRange[],
    direction: Direction,
    limit: number,
    criteria: EventCriteria,
  ): Promise<StoredEvent[]> {
    if (ranges.length === 0) return [];
    const order = sql.raw(direction === 'forward' ? 'asc' : 'desc');
    // Ordering by the room too leaves the planner no reason to walk every room's events by position alone.
    const rows = await this.db.rows(sql<EventRow>`
      select ${EVENT_COLUMNS}
      from unnest(
        ${ranges.map((range) => range.roomId)}::text[],
        ${ranges.map((range) => range.after)}::bigint[],
        ${ranges.map((range) => range.upTo)}::bigint[]
      ) as w(room_id, after, up_to)
      join rooms r on r.room_id = w.room_id
      cross join lateral (
        select * from events
        where (room_nid, position) > (r.nid, w.after) and (room_nid, position) <= (r.nid, w.up_to)
          and room_nid between r.nid and r.nid ${conditionsOf(criteria)}
        order by room_nid ${order}, position ${order} limit ${limit}
      ) e
    `);
    const sign = direction === 'forward' ? 1 : -1;
    return rows.map(eventOf).sort((a, b) => sign * (a.position - b.position));
  }
}
