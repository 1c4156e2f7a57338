import { Database } from '@ganglion/platform';
import { Injectable } from '@nestjs/common';
import { sql } from 'kysely';
import { decodeBlock, encodeBlock, splitIntoBlocks } from './block.ts';
import { EventBatches } from './event-batches.ts';
import { corrected, outlineOf, type Outline, type Staleness } from './outline.ts';

const BATCH_SIZE = 1000;

interface Cursor {
  readonly position: number;
  readonly revision: number;
}

interface SequenceKey {
  readonly room_nid: number;
  readonly is_threaded: boolean;
}

interface BlockRow extends SequenceKey {
  readonly first_position: number | null;
  readonly outlines: string | null;
}

/** A block with no outlines is deleted. */
interface BlockWrite extends SequenceKey {
  readonly first_position: number;
  readonly outlines: readonly Outline[];
}

interface StaleRow extends SequenceKey {
  readonly position: number;
  readonly is_deleted: boolean;
}

const keyOf = (row: SequenceKey): string => `${row.room_nid} ${row.is_threaded}`;

/**
 * Stores the outlines of events in blocks, off the path of a send. Any replica may do it: a change commits only if the
 * cursor's revision is still the one from which it was worked out.
 */
@Injectable()
export class OutlineIndex {
  constructor(
    private readonly db: Database,
    private readonly batches: EventBatches,
  ) {}

  /** Outlines a batch of the events after the cursor. True if there may be more. */
  async extend(): Promise<boolean> {
    const cursor = await this.cursor();
    const next = await this.db.rows(sql<{ position: number; room_nid: number; is_threaded: boolean }>`
      select position, room_nid, thread_id is not null as is_threaded from events
      where position > ${cursor.position} order by position limit ${sql.lit(BATCH_SIZE)}
    `);
    const last = next.at(-1);
    if (last === undefined) return false;
    const outlines = new Map<number, Outline>();
    for await (const events of this.batches.at(next.map(({ position }) => position))) {
      for (const event of events) outlines.set(event.position, outlineOf(event));
    }
    const bySequence = Map.groupBy(next, keyOf);
    const newest = await this.newestBlocks([...bySequence.values()].flatMap(([first]) => first ?? []));
    const writes = newest.flatMap((row) => {
      const added = (bySequence.get(keyOf(row)) ?? []).flatMap(({ position }) => outlines.get(position) ?? []);
      const blocks = splitIntoBlocks([...(row.outlines === null ? [] : decodeBlock(row.outlines)), ...added]);
      return blocks.map((block, index) => ({
        ...row,
        first_position: (index === 0 ? row.first_position : null) ?? block[0]?.position ?? 0,
        outlines: block,
      }));
    });
    await this.commit(cursor, last.position, writes, []);
    return next.length === BATCH_SIZE;
  }

  /** Takes a batch of redacted and deleted events out of the stored blocks. True if there may be more. */
  async revise(): Promise<boolean> {
    const cursor = await this.cursor();
    const rows = await this.db.rows(sql<BlockRow & { stale: Staleness[] }>`
      select s.room_nid, s.is_threaded, b.first_position, json_agg(json_build_array(s.position, s.is_deleted)) as stale, (
        select outlines from outline_blocks
        where (room_nid, is_threaded, first_position) = (s.room_nid, s.is_threaded, b.first_position)
      )
      from (
        select * from stale_outlines where position <= ${cursor.position}
        order by room_nid, is_threaded, position limit ${sql.lit(BATCH_SIZE)}
      ) s
      left join lateral (
        select first_position from outline_blocks
        where room_nid = s.room_nid and is_threaded = s.is_threaded and first_position <= s.position
        order by first_position desc limit 1
      ) b on true
      group by s.room_nid, s.is_threaded, b.first_position
    `);
    if (rows.length === 0) return false;
    const writes = rows.flatMap(({ first_position: first, outlines, stale, ...key }) =>
      first === null || outlines === null
        ? []
        : { ...key, first_position: first, outlines: corrected(decodeBlock(outlines), stale) },
    );
    const done = rows.flatMap(({ room_nid: nid, is_threaded: isThreaded, stale }) =>
      stale.map(([position, isDeleted]) => ({
        room_nid: nid,
        is_threaded: isThreaded,
        position,
        is_deleted: isDeleted,
      })),
    );
    await this.commit(cursor, cursor.position, writes, done);
    return done.length === BATCH_SIZE;
  }

  private cursor(): Promise<Cursor> {
    return this.db.builder.selectFrom('outline_cursor').selectAll().executeTakeFirstOrThrow();
  }

  private newestBlocks(keys: readonly SequenceKey[]): Promise<BlockRow[]> {
    return this.db.rows(sql<BlockRow>`
      select w.room_nid, w.is_threaded, b.first_position, b.outlines
      from unnest(${keys.map((key) => key.room_nid)}::integer[], ${keys.map((key) => key.is_threaded)}::boolean[])
        as w(room_nid, is_threaded)
      left join lateral (
        select * from outline_blocks where room_nid = w.room_nid and is_threaded = w.is_threaded
        order by first_position desc limit 1
      ) b on true
    `);
  }

  private async commit(from: Cursor, to: number, writes: BlockWrite[], done: StaleRow[]): Promise<void> {
    await this.db.rows(sql`
      with moved as (
        update outline_cursor set position = ${to}, revision = revision + 1 where revision = ${from.revision} returning 1
      ),
      given as (
        select * from unnest(
          ${writes.map((write) => write.first_position)}::bigint[],
          ${writes.map(({ outlines }) => outlines.at(-1)?.position ?? 0)}::bigint[],
          ${writes.map((write) => write.room_nid)}::integer[],
          ${writes.map(({ outlines }) => outlines.length)}::integer[],
          ${writes.map((write) => write.is_threaded)}::boolean[],
          string_to_array(${writes.map(({ outlines }) => encodeBlock(outlines)).join('\n')}, chr(10))
        ) as w(first_position, last_position, room_nid, count, is_threaded, outlines)
        where exists (select from moved)
      ),
      written as (
        insert into outline_blocks select * from given where count > 0
        on conflict (room_nid, is_threaded, first_position) do update
        set last_position = excluded.last_position, count = excluded.count, outlines = excluded.outlines
      ),
      emptied as (
        delete from outline_blocks
        where (room_nid, is_threaded, first_position) in (
          select room_nid, is_threaded, first_position from given where count = 0
        )
      )
      delete from stale_outlines where exists (select from moved) and (room_nid, is_threaded, position, is_deleted) in (
        select * from unnest(
          ${done.map((row) => row.room_nid)}::integer[], ${done.map((row) => row.is_threaded)}::boolean[],
          ${done.map((row) => row.position)}::bigint[], ${done.map((row) => row.is_deleted)}::boolean[]
        )
      )
    `);
  }
}
