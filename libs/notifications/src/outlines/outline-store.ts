import { anyOf, Database } from '@ganglion/platform';
import type { Range } from '@ganglion/rooms';
import { Injectable } from '@nestjs/common';
import { sql } from 'kysely';
import { decodeBlock } from './block.ts';
import { EventBatches } from './event-batches.ts';
import { corrected, outlineOf, type Outline, type Sequence, type Staleness } from './outline.ts';

/** The newest `count` outlines in a range, or all if there are fewer. */
export interface OutlineQuery extends Sequence, Range {
  readonly count: number;
}

/** All of a sequence's outlines above `after`, up to the end of the range that was asked for. Oldest first. */
export interface Loaded {
  readonly after: number;
  readonly outlines: Outline[];
}

interface Row {
  n: number;
  /** The positions of events that are in no block yet. */
  unstored: number[] | null;
  blocks: string | null;
  first_position: number | null;
  is_enough: boolean;
  stale: Staleness[] | null;
}

const unstored = (isThreaded: string): string => `
  select position from events
  where (room_nid, position) > (r.nid, greatest(w.after, c.position)) and (room_nid, position) <= (r.nid, w.up_to)
    and room_nid between r.nid and r.nid and ${isThreaded}
  order by room_nid desc, position desc limit w.count
`;

/** Reads outlines from their blocks, and makes those that are not stored yet from the events. */
@Injectable()
export class OutlineStore {
  constructor(
    private readonly db: Database,
    private readonly batches: EventBatches,
  ) {}

  /** In the order of the queries. Blocks come whole, so an answer may reach further back than was asked. */
  async load(queries: readonly OutlineQuery[]): Promise<Loaded[]> {
    if (queries.length === 0) return [];
    const rows = new Map((await this.rowsFor(queries)).map((row) => [row.n, row]));
    const made = new Map<number, Outline>();
    for await (const events of this.batches.at([...rows.values()].flatMap((row) => row.unstored ?? []))) {
      for (const event of events) made.set(event.position, outlineOf(event));
    }
    return queries.map(({ after, upTo }, index) => {
      const row = rows.get(index + 1);
      if (row === undefined) return { after, outlines: [] };
      const stored = corrected(row.blocks?.split('\n').flatMap(decodeBlock) ?? [], row.stale ?? []);
      const newer = (row.unstored ?? []).flatMap((position) => made.get(position) ?? []);
      const reached = (row.first_position ?? row.unstored?.[0] ?? Infinity) - 1;
      return {
        after: row.is_enough ? reached : Math.min(reached, after),
        outlines: stored.filter(({ position }) => position <= upTo).concat(newer),
      };
    });
  }

  /** By event ID. */
  async positionsOf(eventIds: readonly string[]): Promise<Map<string, number | null>> {
    if (eventIds.length === 0) return new Map();
    const query = this.db.builder.selectFrom('events').select(['event_id', 'position']);
    const rows = await query.where('event_id', '=', anyOf(eventIds)).execute();
    return new Map(rows.map((row) => [row.event_id, row.position]));
  }

  /** It walks back from block to block. One that goes on past the range does not add to the count. */
  private rowsFor(queries: readonly OutlineQuery[]): Promise<Row[]> {
    return this.db.rows(sql<Row>`
      select w.n, u.positions as unstored, b.blocks, b.first_position, coalesce(b.total, u.count) >= w.count as is_enough, (
        select json_agg(json_build_array(position, is_deleted)) from stale_outlines
        where room_nid = r.nid and is_threaded = w.is_threaded and position between b.first_position and w.up_to
      ) as stale
      from unnest(
        ${queries.map((query) => query.roomId)}::text[], ${queries.map((query) => query.isThreaded)}::boolean[],
        ${queries.map((query) => query.after)}::bigint[], ${queries.map((query) => query.upTo)}::bigint[],
        ${queries.map((query) => query.count)}::integer[]
      ) with ordinality as w(room_id, is_threaded, after, up_to, count, n)
      cross join (select position from outline_cursor limit 1) c
      cross join lateral (select nid from rooms where room_id = w.room_id limit 1) r
      cross join lateral (
        select json_agg(position order by position) as positions, count(*) from (
          (${sql.raw(unstored('thread_id is null and not w.is_threaded'))}) union all
          (${sql.raw(unstored('thread_id is not null and w.is_threaded'))})
        ) e
      ) u
      cross join lateral (
        with recursive walk(first_position, total, outlines) as (
          select w.up_to + 1, u.count, null::text
          union all
          select k.first_position, walk.total + case when k.last_position <= w.up_to then k.count else 0 end, k.outlines
          from walk cross join lateral (
            select * from outline_blocks
            where room_nid = r.nid and is_threaded = w.is_threaded and first_position < walk.first_position
            order by first_position desc limit 1
          ) k
          where walk.total < w.count and walk.first_position > w.after + 1 and k.last_position > w.after
        )
        select string_agg(outlines, chr(10) order by first_position) as blocks, min(first_position) as first_position,
          max(total) as total
        from walk where outlines is not null
      ) b
    `);
  }
}
