import { Database } from '@ganglion/platform';
import type { RoomRange } from '@ganglion/rooms';
import { Injectable } from '@nestjs/common';
import { sql } from 'kysely';
import { decodeBlock } from './block.ts';
import { OutlineStore } from './outline-store.ts';
import type { Outline } from './outline.ts';

/** One search goes no further back than this many blocks of any sequence, or about this many of all together. */
const BLOCKS_OF_ONE = 100;
const BLOCKS_OF_ALL = 1000;
/** Nor further than about this many events that are in no block yet. */
const UNSTORED_EVENTS = 5000;
const BLOCKS_AT_ONCE = 16;

export interface RoomOutline {
  readonly roomId: string;
  readonly outline: Outline;
}

/** The search has given all that it will give above `reached`, which is zero at the beginning of history. */
export interface SearchStep {
  /** The newest first. */
  readonly found: RoomOutline[];
  readonly reached: number;
}

type BlockKey = [roomNid: number, isThreaded: boolean, firstPosition: number, lastPosition: number];

interface Survey {
  cursor: number;
  /** Blocks were left out at or below this position. */
  horizon: number;
  unstored_rooms: string[] | null;
  /** The one that ends last comes first. */
  blocks: BlockKey[] | null;
}

/** Goes back through the outlines of many rooms together. They may still show an event that has been redacted. */
@Injectable()
export class OutlineSearch {
  constructor(
    private readonly db: Database,
    private readonly store: OutlineStore,
  ) {}

  /** With one range for each room. With codes, PostgreSQL passes over the blocks that have none of them. */
  async *backward(
    ranges: readonly RoomRange[],
    codes: readonly string[] | undefined,
  ): AsyncGenerator<SearchStep, void> {
    const survey = await this.survey(ranges, codes);
    const [blocks, unstoredRooms] = [survey.blocks ?? [], new Set(survey.unstored_rooms)];
    const behind = ranges.filter(({ roomId }) => unstoredRooms.has(roomId));
    const unstored = await this.unstored(behind, survey.cursor);
    const horizon = Math.max(survey.horizon, unstored.reached);
    let waiting = unstored.found;
    for (let next = 0; ; next += BLOCKS_AT_ONCE) {
      const reached = Math.max(Math.min(blocks[next]?.[3] ?? 0, survey.cursor), horizon);
      const found = waiting.filter(({ outline }) => outline.position > reached);
      yield { found: found.sort((a, b) => b.outline.position - a.outline.position), reached };
      if (reached === horizon) return;
      const read = await this.read(blocks.slice(next, next + BLOCKS_AT_ONCE));
      waiting = [...waiting, ...read].filter(({ outline }) => outline.position <= reached);
    }
  }

  private async unstored(ranges: readonly RoomRange[], cursor: number): Promise<SearchStep> {
    const count = Math.ceil(UNSTORED_EVENTS / ranges.length);
    const queries = ranges.flatMap((range) =>
      [false, true].map((isThreaded) => ({ ...range, after: Math.max(range.after, cursor), isThreaded, count })),
    );
    const loaded = await this.store.load(queries);
    const step = { found: [] as RoomOutline[], reached: 0 };
    for (const [index, { roomId, after }] of queries.entries()) {
      const { outlines = [], after: reached = 0 } = loaded[index] ?? {};
      if (reached > after) step.reached = Math.max(step.reached, reached);
      for (const outline of outlines) if (outline.position > after) step.found.push({ roomId, outline });
    }
    return step;
  }

  /** The index alone tells where the horizon is, since a block ends before the next begins. */
  private survey(ranges: readonly RoomRange[], codes: readonly string[] | undefined): Promise<Survey> {
    return this.db.row(sql<Survey>`
      with wanted as materialized (
        select w.*, r.nid, r.position
        from unnest(
          ${ranges.map((range) => range.roomId)}::text[], ${ranges.map((range) => range.after)}::bigint[],
          ${ranges.map((range) => range.upTo)}::bigint[]
        ) as w(room_id, after, up_to)
        cross join lateral (select nid, position from rooms where room_id = w.room_id limit 1) r
      ),
      keys as materialized (
        select w.nid, t.is_threaded, k.* from wanted w, (values (false), (true)) as t(is_threaded), lateral (
          select first_position, lag(first_position - 1, 1, w.up_to) over newest_first as bound,
            row_number() over newest_first as n
          from outline_blocks where room_nid = w.nid and is_threaded = t.is_threaded and first_position <= w.up_to
          window newest_first as (order by first_position desc rows unbounded preceding)
          order by first_position desc limit ${sql.lit(BLOCKS_OF_ONE)}
        ) k
        where k.bound > w.after
      ),
      limits as materialized (
        select (select position from outline_cursor) as cursor, greatest(
          1, (select max(first_position) from keys where n = ${sql.lit(BLOCKS_OF_ONE)}),
          (select first_position from keys order by first_position desc offset ${sql.lit(BLOCKS_OF_ALL)} limit 1)
        ) - 1 as horizon
      )
      select cursor, horizon,
        (select json_agg(room_id) from wanted where least(position, up_to) > cursor) as unstored_rooms,
        (
          select json_agg(json_build_array(k.nid, k.is_threaded, k.first_position, b.last) order by b.last desc)
          from keys k cross join lateral (
            select least(last_position, k.bound) as last from outline_blocks
            where room_nid = k.nid and is_threaded = k.is_threaded and first_position = k.first_position
              and last_position > horizon and (${codes === undefined} or exists (
                select from unnest(${codes ?? []}::text[]) code where strpos(outlines collate "C", code) > 0
              ))
            limit 1
          ) b
          where k.bound > horizon
        ) as blocks
      from limits
    `);
  }

  private async read(keys: readonly BlockKey[]): Promise<RoomOutline[]> {
    const rows = await this.db.rows(sql<{ room_id: string; outlines: string }>`
      select (select room_id from rooms where nid = w.room_nid), b.outlines
      from unnest(
        ${keys.map((key) => key[0])}::integer[], ${keys.map((key) => key[1])}::boolean[],
        ${keys.map((key) => key[2])}::bigint[]
      ) as w(room_nid, is_threaded, first_position)
      cross join lateral (
        select outlines from outline_blocks
        where room_nid = w.room_nid and is_threaded = w.is_threaded and first_position = w.first_position limit 1
      ) b
    `);
    return rows.flatMap((row) => decodeBlock(row.outlines).map((outline) => ({ roomId: row.room_id, outline })));
  }
}
