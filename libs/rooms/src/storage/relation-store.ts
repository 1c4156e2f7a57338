import { BackgroundMigrations, Database, toColumn } from '@ganglion/platform';
import { Injectable } from '@nestjs/common';
import { sql, type RawBuilder } from 'kysely';
import { threadsBackfill } from '../migrations/index.ts';
import { userNids } from './criteria.ts';
import { orderOf } from './event-store.ts';
import { FOR_EVER, multirange, type Direction, type Range } from './range.ts';
import {
  childrenFrom,
  childrenOfType,
  directChildren,
  hasReplied,
  hiddenReplies,
  IN_INDEX_ORDER,
  indirectChildren,
  latestReply,
  threadTable,
  wholeFamily,
  type Reader,
} from './relation-queries.ts';
import type { Relation } from './relation.ts';
import type { StoredEvent } from './stored-event.ts';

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

export const MAX_REFERENCES = 1000;
/** How far down `indirect_relations` goes. */
const STORED_DEPTH = 3;

@Injectable()
export class RelationStore {
  constructor(
    private readonly db: Database,
    private readonly migrations?: BackgroundMigrations,
  ) {}

  async hasAnnotation(sender: string, type: string, { parentId, key = '' }: Relation): Promise<boolean> {
    const rows = await this.db.rows(sql`
      select from ${childrenFrom(sql`(select ${parentId}::text)`, 'm.annotation', [sender])} c
      where type = ${toColumn(type)} and key = ${toColumn(key)} limit 1
    `);
    return rows.length > 0;
  }

  /**
   * The positions, within `page`, of the parent's descendants. A filter also cuts off those below a mismatch. The edits
   * of a redacted event are left out, since they repeat what it said.
   */
  async children(reader: Reader, parent: StoredEvent, page: Range, query: ChildQuery): Promise<number[]> {
    const { depth, direction, limit } = query;
    const [relType, type] = [query.relType, query.eventType].map((text) =>
      text === undefined ? null : toColumn(text),
    );
    const matches = sql`
      c.room_nid = (select nid from rooms where room_id = ${parent.roomId})
      and c.rel_type = coalesce(${relType}, c.rel_type) and c.type = coalesce(${type}, c.type)
      and not (${parent.redactedBy !== undefined} and c.parent_id = ${parent.eventId} and c.rel_type = 'm.replace')
    `;
    const firstOf = async (descendants: RawBuilder<unknown>): Promise<number[]> => {
      const rows = await this.db.rows(sql<{ position: number }>`
        select position from (${descendants}) descendants
        where position <@ ${multirange(reader.visible(parent.roomId))}::int8multirange
          and sender_nid <> all(${userNids(reader.ignored)})
        order by ancestor_id ${orderOf(direction)}, position ${orderOf(direction)} limit ${limit}
      `);
      return rows.map(({ position }) => position);
    };
    if (depth > STORED_DEPTH || (depth > 1 && !(await this.isBackfilled()))) {
      return firstOf(wholeFamily(parent.eventId, page, depth, matches));
    }

    const direct = await firstOf(directChildren(parent.eventId, page, direction, matches));
    if (depth <= 1) return direct;
    const last = direct[limit - 1];
    const rest = last === undefined ? page : { ...page, [direction === 'forward' ? 'upTo' : 'after']: last };
    const indirect = await firstOf(indirectChildren(parent.eventId, rest, direction, depth, matches));
    return [...direct, ...indirect].sort((a, b) => (direction === 'forward' ? a - b : b - a)).slice(0, limit);
  }

  /** The room's threads whose latest event is at or below `upTo`, the most recently active first. */
  async threads(
    reader: Reader,
    roomId: string,
    { upTo, limit, onlyParticipated }: { upTo: number; limit: number; onlyParticipated: boolean },
  ): Promise<{ root: number; latest: number }[]> {
    const visible = sql`${multirange(reader.visible(roomId))}::int8multirange`;
    const isLatestShown = sql`t.latest <@ ${visible} and (
      ${reader.ignored.length === 0} or (select sender_nid from relations where position = t.latest) <> all(${userNids(reader.ignored)})
    )`;
    const root = sql`(
      select position from (select * from events where event_id = t.root_id offset 0) e
      where room_nid = t.room_nid and position <@ ${visible}
        and (not ${onlyParticipated} or sender_nid = any(${userNids([reader.userId])}) or ${hasReplied(reader, visible)})
      offset 0
    ) root`;
    // A thread whose last reply the reader cannot see is placed by an earlier one, so it may belong to any later page.
    return this.db.rows(sql<{ root: number; latest: number }>`
      with own as not materialized (
        select * from ${threadTable(await this.isBackfilled())} t
        where room_nid = (select nid from rooms where room_id = ${roomId})
      ), page as (
        select root.position as root, t.latest from (
          select * from (select * from own where latest <= ${upTo} order by latest desc ${IN_INDEX_ORDER}) t
          where ${isLatestShown}
        ) t cross join lateral ${root}
        order by t.latest desc limit ${limit}
      ), moved as (
        select root.position as root, ${latestReply(reader, visible)} as latest from (
          select * from own t where not (${isLatestShown})
            and latest > (select case when count(*) = ${limit} then min(latest) else ${sql.lit(-FOR_EVER)} end from page)
          offset 0
        ) t cross join lateral ${root} offset 0
      )
      select * from page union all select * from moved where latest <= ${upTo} order by latest desc limit ${limit}
    `);
  }

  /** One query for any number of parents. Those with no children are left out. */
  async aggregates(reader: Reader, parents: readonly StoredEvent[]): Promise<Aggregate[]> {
    if (parents.length === 0) return [];
    const visible = sql`w.visible::int8multirange`;
    const shown = sql`
      c cross join lateral (select event_id, origin_server_ts from events where position = c.position offset 0) e
      where c.room_nid = p.room_nid and c.position <@ ${visible} and c.sender_nid <> all(${userNids(reader.ignored)})
    `;
    return this.db.rows(sql<Aggregate>`
      select w.id as "parentId", coalesce(t.count, 0) as "threadCount", t.latest as "threadLatest", t.participated, (
        select c.position from ${childrenOfType(sql`w.id`, 'm.replace', sql`p.sender_nid`)} ${shown}
          and c.is_edit and c.type = p.type
        order by e.origin_server_ts desc, e.event_id desc limit 1
      ) as edit, (
        select (array_agg(e.event_id order by c.position))[:${sql.lit(MAX_REFERENCES)}]
        from ${childrenOfType(sql`w.id`, 'm.reference')} ${shown}
      ) as "references"
      from (
        select * from unnest(
          ${parents.map(({ eventId }) => eventId)}::text[],
          ${parents.map(({ roomId }) => multirange(reader.visible(roomId)))}::text[]
        ) as w(id, visible)
        where (select true from relations where parent_id = any(array[w.id]) order by parent_id, position limit 1) offset 0
      ) w
      cross join lateral (select room_nid, sender_nid, type from events where event_id = w.id offset 0) p
      left join lateral (
        select t.replies - ${hiddenReplies(reader, visible)} as count, ${latestReply(reader, visible)} as latest,
          ${hasReplied(reader, visible)} as participated
        from (select * from ${threadTable(await this.isBackfilled())} t where root_id = w.id offset 0) t
        where t.room_nid = p.room_nid offset 0
      ) t on true
    `);
  }

  private async isBackfilled(): Promise<boolean> {
    return (await this.migrations?.isFinished(threadsBackfill)) ?? false;
  }
}
