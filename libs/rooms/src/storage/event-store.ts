import { anyOf, Database, toColumn } from '@ganglion/platform';
import { Injectable } from '@nestjs/common';
import { sql, type RawBuilder } from 'kysely';
import { allOf, PAGE_BYTES, UNBOUNDED } from './chunks.ts';
import { conditionsOf, userNids, type EventCriteria } from './criteria.ts';
import { EVENT_COLUMNS, eventOf, MEASURED_COLUMNS, type EventRow } from './event-rows.ts';
import { eventsOf, leading, measured, rowsWithin, type MeasuredRow } from './measured-rows.ts';
import { multirange, type Direction, type Range, type RoomRange } from './range.ts';
import type { StoredEvent } from './stored-event.ts';

export interface DatedEvent {
  position: number;
  event_id: string;
  origin_server_ts: number;
}

/** Events that end early if they come to a number of bytes. There is at least one, if any was found. */
export interface EventPage {
  readonly events: StoredEvent[];
  /** They have reached that number, so there may be more, however few they are. */
  readonly isCut: boolean;
}

export interface PageLimits {
  readonly count: number;
  readonly bytes: number;
}

/** So that a long list of positions is not measured again for each page. */
const MAX_POSITIONS = 1000;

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

async function pageOf(rows: readonly MeasuredRow[], bytes: number): Promise<EventPage> {
  return { events: await eventsOf(rows), isCut: rows.reduce((sum, row) => sum + row.bytes, 0) >= bytes };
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
  at(positions: readonly number[]): Promise<StoredEvent[]> {
    return allOf(this.pagesAt(positions));
  }

  /** As `at`, for any number of events of any size. */
  async *pagesAt(positions: readonly number[]): AsyncGenerator<StoredEvent[], void> {
    for (let done = 0; done < positions.length;) {
      const asked = positions.slice(done, done + MAX_POSITIONS);
      const { events, isCut } = await this.pageAt(asked);
      const last = events.at(-1)?.position ?? 0;
      // A position may be given more than once.
      const times = events.filter(({ position }) => position === last).length;
      const places = asked.flatMap((position, index) => (position === last ? index : []));
      done += isCut ? (places[times - 1] ?? 0) + 1 : asked.length;
      yield events;
    }
  }

  /** As `at`, as far as the bytes reach. */
  async pageAt(positions: readonly number[], bytes: number = PAGE_BYTES): Promise<EventPage> {
    if (positions.length === 0) return { events: [], isCut: false };
    const source = sql`
      select ${measured(sql`e.position`)}, w.n as part
      from unnest(${positions}::bigint[]) with ordinality as w(position, n)
      cross join lateral (select * from events where position = w.position offset 0) e
      join rooms r on r.nid = e.room_nid
    `;
    return this.page(source, sql`order by part`, bytes);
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
    return sorted(await eventsOf(rows), direction);
  }

  /** By room ID, a page of the newest events in its range, oldest first. Throws if all come to more than `bytes`. */
  async newestOfEach(
    ranges: readonly RoomRange[],
    each: PageLimits,
    criteria: EventCriteria,
    bytes: number,
  ): Promise<Map<string, EventPage>> {
    const pages = new Map<string, EventPage>();
    if (ranges.length === 0) return pages;
    const source = sql`
      select ${measured(sql`e.position`)}, w.n as part from ${eventsInRanges(ranges, 'backward', each.count, criteria)}
    `;
    const newest = leading(source, sql`partition by part order by position desc`, each.bytes);
    const rows = (await rowsWithin(this.db, newest, bytes)).sort((a, b) => a.position - b.position);
    for (const [roomId, ofRoom] of Map.groupBy(rows, (row) => row.room_id))
      pages.set(roomId, await pageOf(ofRoom, each.bytes));
    return pages;
  }

  /** As `scan`, with one limit for all the ranges together. */
  async first(
    ranges: readonly RoomRange[],
    direction: Direction,
    limit: number,
    criteria: EventCriteria,
  ): Promise<StoredEvent[]> {
    return (await this.firstPage(ranges, direction, { count: limit, bytes: UNBOUNDED }, criteria)).events;
  }

  firstPage(
    ranges: readonly RoomRange[],
    direction: Direction,
    limits: PageLimits,
    criteria: EventCriteria,
  ): Promise<EventPage> {
    return this.pageIn(ranges, direction, limits, criteria, sql`order by position ${orderOf(direction)}`);
  }

  /** As `first`, for one room's ranges in the order of its timeline, which gaps make other than that of positions. */
  async along(
    ranges: readonly RoomRange[],
    direction: Direction,
    limit: number,
    criteria: EventCriteria,
  ): Promise<StoredEvent[]> {
    return (await this.pageAlong(ranges, direction, { count: limit, bytes: UNBOUNDED }, criteria)).events;
  }

  pageAlong(
    ranges: readonly RoomRange[],
    direction: Direction,
    limits: PageLimits,
    criteria: EventCriteria,
  ): Promise<EventPage> {
    const order = orderOf(direction);
    return this.pageIn(ranges, direction, limits, criteria, sql`order by part ${order}, position ${order}`);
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

  private async pageIn(
    ranges: readonly RoomRange[],
    direction: Direction,
    { count, bytes }: PageLimits,
    criteria: EventCriteria,
    orderBy: RawBuilder<unknown>,
  ): Promise<EventPage> {
    if (ranges.length === 0) return { events: [], isCut: false };
    const source = sql`
      select ${measured(sql`e.position`)}, w.n as part from ${eventsInRanges(ranges, direction, count, criteria)}
      ${orderBy} limit ${count}
    `;
    return this.page(source, orderBy, bytes);
  }

  private async page(source: RawBuilder<unknown>, orderBy: RawBuilder<unknown>, bytes: number): Promise<EventPage> {
    const rows = await this.db.rows(sql<MeasuredRow>`
      select ${MEASURED_COLUMNS}, e.bytes from (${leading(source, orderBy, bytes)}) e order by e.bytes_before
    `);
    return pageOf(rows, bytes);
  }
}
