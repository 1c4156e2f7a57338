import { Database, toColumn } from '@ganglion/platform';
import { Injectable } from '@nestjs/common';
import { sql } from 'kysely';
import { userNids } from './criteria.ts';
import { orderOf } from './event-store.ts';
import { multirange, type Direction, type Range } from './range.ts';
import type { Relation } from './relation.ts';
import type { StoredEvent } from './stored-event.ts';

/** Who is asking. Children that they may not see, or whose senders they ignore, do not count. */
export interface Reader {
  readonly userId: string;
  readonly ignored: readonly string[];
  readonly visible: (roomId: string) => readonly Range[];
}

export interface ChildQuery {
  readonly relType?: string;
  readonly eventType?: string;
  readonly depth: number;
  readonly direction: Direction;
  readonly limit: number;
}

/** Events appear as their positions. */
export interface Aggregate {
  readonly parentId: string;
  readonly threadCount: number;
  readonly threadLatest: number | null;
  readonly participated: boolean | null;
  readonly edit: number | null;
  readonly references: string[] | null;
}

const MAX_REFERENCES = 1000;

/**
 * No limit, which the planner cannot see and takes for a tenth of the rows. It then prefers an index's order to a sort,
 * so that a limit further out stops the scan.
 */
const IN_INDEX_ORDER = sql.raw('limit (select null::integer)');

@Injectable()
export class RelationStore {
  constructor(private readonly db: Database) {}

  async hasAnnotation(sender: string, type: string, { parentId, key = '' }: Relation): Promise<boolean> {
    const rows = await this.db.rows(sql`
      select from relations
      where parent_id = ${parentId} and rel_type = 'm.annotation' and type = ${toColumn(type)}
        and key = ${toColumn(key)} and sender_nid = any(${userNids([sender])}) limit 1
    `);
    return rows.length > 0;
  }

  /**
   * The positions, within `page`, of the parent's descendants. A filter also cuts off those below a mismatch. The edits
   * of a redacted event are left out, since they repeat what it said.
   */
  async children(reader: Reader, parent: StoredEvent, page: Range, query: ChildQuery): Promise<number[]> {
    const [relType, type] = [query.relType, query.eventType].map((text) =>
      text === undefined ? null : toColumn(text),
    );
    const matches = sql`
      c.room_nid = (select nid from rooms where room_id = ${parent.roomId})
      and c.rel_type = coalesce(${relType}, c.rel_type) and c.type = coalesce(${type}, c.type)
      and not (${parent.redactedBy !== undefined} and c.parent_id = ${parent.eventId} and c.rel_type = 'm.replace')
    `;
    const direct = sql`
      select position, sender_nid from (
        select * from relations
        where parent_id = (select ${parent.eventId}::text) and position > ${page.after} and position <= ${page.upTo}
        order by position ${orderOf(query.direction)} ${IN_INDEX_ORDER}
      ) c where ${matches}
    `;
    // A late reaction may hang from an early reply, so this has to walk the whole family.
    const all = sql`
      with recursive family as (
        select position, sender_nid, 1 as depth from relations c where parent_id = ${parent.eventId} and ${matches}
        union all
        select c.position, c.sender_nid, f.depth + 1 from family f cross join lateral (
          select * from relations c
          where parent_id = (select event_id from events where position = f.position) and ${matches} offset 0
        ) c
        where f.depth < ${query.depth}
      )
      select position, sender_nid from family where position > ${page.after} and position <= ${page.upTo}
    `;
    const rows = await this.db.rows(sql<{ position: number }>`
      select position from (${query.depth > 1 ? all : direct}) descendants
      where position <@ ${multirange(reader.visible(parent.roomId))}::int8multirange
        and sender_nid <> all(${userNids(reader.ignored)})
      order by position ${orderOf(query.direction)} limit ${query.limit}
    `);
    return rows.map(({ position }) => position);
  }

  /** The room's threads whose latest event is at or below `upTo`, the most recently active first. */
  threads(
    reader: Reader,
    roomId: string,
    { upTo, limit, onlyParticipated }: { upTo: number; limit: number; onlyParticipated: boolean },
  ): Promise<{ root: number; latest: number }[]> {
    const isShown = sql`
      position <@ ${multirange(reader.visible(roomId))}::int8multirange and sender_nid <> all(${userNids(reader.ignored)})
    `;
    // The offsets keep it a walk back from the newest reply, which stops at the limit.
    return this.db.rows(sql<{ root: number; latest: number }>`
      with replies as not materialized (
        select * from relations
        where room_nid = (select nid from rooms where room_id = ${roomId}) and rel_type = 'm.thread'
      ), shown as not materialized (select * from replies where ${isShown})
      select root.position as root, c.position as latest
      from (
        select * from (select * from replies where position <= ${upTo} order by position desc ${IN_INDEX_ORDER}) newest
        where ${isShown}
      ) c
      cross join lateral (
        select position, sender_nid from events where event_id = c.parent_id and room_nid = c.room_nid offset 0
      ) root
      where root.position <@ ${multirange(reader.visible(roomId))}::int8multirange
        and not exists (select from shown where parent_id = c.parent_id and position > c.position offset 0)
        and (not ${onlyParticipated} or root.sender_nid = any(${userNids([reader.userId])}) or exists (
          select from shown where parent_id = c.parent_id and sender_nid = any(${userNids([reader.userId])}) offset 0
        ))
      order by c.position desc limit ${limit}
    `);
  }

  /** One query for any number of parents. Those with no children are left out. */
  async aggregates(reader: Reader, parents: readonly StoredEvent[]): Promise<Aggregate[]> {
    if (parents.length === 0) return [];
    return this.db.rows(sql<Aggregate>`
      select w.id as "parentId", a.*
      from (
        select * from unnest(
          ${parents.map(({ eventId }) => eventId)}::text[],
          ${parents.map(({ roomId }) => multirange(reader.visible(roomId)))}::text[]
        ) as w(id, visible)
        where (select true from relations where parent_id = w.id limit 1) offset 0
      ) w
      cross join lateral (select room_nid, sender_nid, type from events where event_id = w.id offset 0) p
      cross join lateral (
        select
          count(*) filter (where c.rel_type = 'm.thread') as "threadCount",
          max(c.position) filter (where c.rel_type = 'm.thread') as "threadLatest",
          bool_or(c.sender_nid = any(${userNids([reader.userId])})) filter (where c.rel_type = 'm.thread') as participated,
          (array_agg(c.position order by e.origin_server_ts desc, e.event_id desc)
            filter (where c.is_edit and c.sender_nid = p.sender_nid and c.type = p.type))[1] as edit,
          (array_agg(e.event_id order by c.position)
            filter (where c.rel_type = 'm.reference'))[:${sql.lit(MAX_REFERENCES)}] as "references"
        from relations c
        left join lateral (
          select event_id, origin_server_ts from events where position = c.position and c.rel_type <> 'm.thread' offset 0
        ) e on true
        where c.parent_id = w.id and c.room_nid = p.room_nid and c.rel_type <> 'm.annotation'
          and c.position <@ w.visible::int8multirange and c.sender_nid <> all(${userNids(reader.ignored)})
      ) a
    `);
  }
}
