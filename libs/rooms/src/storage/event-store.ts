import { anyOf, Database, toColumn } from '@ganglion/platform';
import { Injectable } from '@nestjs/common';
import { sql, type RawBuilder } from 'kysely';
import { conditionsOf, userNids, type EventCriteria } from './criteria.ts';
import { EVENT_COLUMNS, eventOf, rowsAt, type EventRow } from './event-rows.ts';
import { multirange, type Direction, type Range, type RoomRange } from './range.ts';
import type { StoredEvent } from './stored-event.ts';

export interface DatedEvent {
  position: number;
  event_id: string;
  origin_server_ts: number;
}

export const orderOf = (direction: Direction): RawBuilder<unknown> => sql.raw(direction === 'forward' ? 'asc' : 'desc');

/** Up to this many senders, a filter reads each one's events by index. */
const FEW_SENDERS = 20;

/** A `from` list in which `r` is the room of each range `w`, and `e` each of the first `limit` events in that range. */
function eventsInRanges(
  ranges: readonly RoomRange[],
  direction: Direction,
  limit: number,
  criteria: EventCriteria,
): RawBuilder<unknown> {
  const order = orderOf(direction);
  const { senders, ...others } = criteria;
  // Ordering by the room too leaves the planner no reason to walk every room's events by position alone.
  const byRoom = sql`
    select * from events e
    where (room_nid, position) > (r.nid, w.after) and (room_nid, position) <= (r.nid, w.up_to)
      and room_nid between r.nid and r.nid ${conditionsOf(criteria)}
    order by room_nid ${order}, position ${order} limit ${limit}
  `;
  const bySender = sql`
    select e.* from unnest(${userNids(senders ?? [])}) as sender cross join lateral (
      select * from events e
      where (room_nid, sender_nid, position) > (r.nid, sender, w.after)
        and (room_nid, sender_nid, position) <= (r.nid, sender, w.up_to)
        and room_nid between r.nid and r.nid ${conditionsOf(others)}
      order by room_nid ${order}, sender_nid ${order}, position ${order} limit ${limit}
    ) e order by position ${order} limit ${limit}
  `;
  return sql`
    unnest(
      ${ranges.map((range) => range.roomId)}::text[],
      ${ranges.map((range) => range.after)}::bigint[],
      ${ranges.map((range) => range.upTo)}::bigint[]
    ) with ordinality as w(room_id, after, up_to, n)
    join rooms r on r.room_id = w.room_id
    cross join lateral (${senders && senders.length <= FEW_SENDERS ? bySender : byRoom}) e
  `;
}

function sorted(events: StoredEvent[], direction: Direction): StoredEvent[] {
  const sign = direction === 'forward' ? 1 : -1;
  return events.sort((a, b) => sign * (a.position - b.position));
}

@Injectable()
export class EventStore {
  constructor(private readonly db: Database) {}

  async find(roomId: string, eventId: string): Promise<StoredEvent | undefined> {
    const event = await this.findAnywhere(eventId);
    return event?.roomId === roomId ? event : undefined;
  }

  async findAnywhere(eventId: string): Promise<StoredEvent | undefined> {
    const [row] = await this.db.rows(sql<EventRow>`
      select ${EVENT_COLUMNS} from events e join rooms r on r.nid = e.room_nid
      where e.event_id = ${toColumn(eventId)} and e.standing not in ('rejected', 'rejected_outlier')
    `);
    return row && eventOf(row);
  }

  /** In the order of the positions given. */
  async at(positions: readonly number[]): Promise<StoredEvent[]> {
    if (positions.length === 0) return [];
    const found = new Map((await rowsAt(this.db, positions)).map((row) => [row.position, eventOf(row)]));
    return positions.flatMap((position) => found.get(position) ?? []);
  }

  /** The position of each room's last event or state delta. It may lie ahead of the follower. */
  async lastPositions(roomIds: readonly string[]): Promise<{ roomId: string; position: number }[]> {
    if (roomIds.length === 0) return [];
    return this.db.builder
      .selectFrom('rooms')
      .select(['room_id as roomId', 'position'])
      .where('room_id', '=', anyOf(roomIds))
      .orderBy('position', 'desc')
      .execute();
  }

  /** Up to `limit` events from each range, in one query. They are sorted by position, in the given direction. */
  async scan(
    ranges: readonly RoomRange[],
    direction: Direction,
    limit: number,
    criteria: EventCriteria,
  ): Promise<StoredEvent[]> {
    if (ranges.length === 0) return [];
    const rows = await this.db.rows(
      sql<EventRow>`select ${EVENT_COLUMNS} from ${eventsInRanges(ranges, direction, limit, criteria)}`,
    );
    return sorted(rows.map(eventOf), direction);
  }

  /** As `scan`, with one limit for all the ranges together. */
  async first(
    ranges: readonly RoomRange[],
    direction: Direction,
    limit: number,
    criteria: EventCriteria,
  ): Promise<StoredEvent[]> {
    if (ranges.length === 0) return [];
    const rows = await this.db.rows(sql<EventRow>`
      select ${EVENT_COLUMNS} from ${eventsInRanges(ranges, direction, limit, criteria)}
      order by e.position ${orderOf(direction)} limit ${limit}
    `);
    return rows.map(eventOf);
  }

  /** As `first`, for one room's ranges in the order of its timeline, which gaps make other than that of positions. */
  async along(
    ranges: readonly RoomRange[],
    direction: Direction,
    limit: number,
    criteria: EventCriteria,
  ): Promise<StoredEvent[]> {
    if (ranges.length === 0) return [];
    const order = orderOf(direction);
    const rows = await this.db.rows(sql<EventRow>`
      select ${EVENT_COLUMNS} from ${eventsInRanges(ranges, direction, limit, criteria)}
      order by w.n ${order}, e.position ${order} limit ${limit}
    `);
    return rows.map(eventOf);
  }

  /** The event in the ranges that was sent nearest to a time, on one side of it. */
  async nearest(
    roomId: string,
    ranges: readonly Range[],
    timestamp: number,
    direction: Direction,
  ): Promise<DatedEvent | undefined> {
    const order = orderOf(direction);
    const [row] = await this.db.rows(sql<DatedEvent>`
      select position, event_id, origin_server_ts from events
      where room_nid = (select nid from rooms where room_id = ${roomId})
        and origin_server_ts ${sql.raw(direction === 'forward' ? '>=' : '<=')} ${timestamp}
        and position <@ ${multirange(ranges)}::int8multirange
      order by origin_server_ts ${order}, position ${order} limit 1
    `);
    return row;
  }
}
