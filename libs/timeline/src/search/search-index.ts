import { Database, LogFollower, mapGradually, MIB } from '@ganglion/platform';
import { objectAt, parseStoredPdu, type Pdu } from '@ganglion/protocol';
import { relationOf, topicOf } from '@ganglion/rooms';
import { Injectable } from '@nestjs/common';
import { sql, type RawBuilder } from 'kysely';
import { vectorOf } from './lexemes.ts';

/** The spec's searchable keys, and the type of event that has each. */
export const TYPE_OF_KEY = {
  'content.body': 'm.room.message',
  'content.name': 'm.room.name',
  'content.topic': 'm.room.topic',
} as const;

export const TYPES: string[] = Object.values(TYPE_OF_KEY);
const BATCH_SIZE = 500;
const BATCH_BYTES = MIB;

interface Row {
  position: number;
  json: string | null;
  redacts: number | null;
  /** Of its text and all before it in the batch. */
  bytes: number;
}

function textOf({ type, content, state_key: stateKey }: Pdu): string {
  const isEdit = stateKey === undefined && relationOf(content)?.relType === 'm.replace';
  const shown = isEdit ? objectAt(content, 'm.new_content') : content;
  const texts =
    type === 'm.room.topic' ? [shown['topic'], topicOf(shown)] : [shown[type === 'm.room.name' ? 'name' : 'body']];
  return [...new Set(texts)].filter((text) => typeof text === 'string').join(' ');
}

/** An event's row of the index. It is empty if the event cannot be found. */
export const searchVectorOf = (pdu: Pdu): string => (TYPES.includes(pdu.type) ? vectorOf(textOf(pdu)) : '');

/** The next batch as a table `e`, with the text of only those events that can be found. */
function batchAfter(after: number, upTo: number): RawBuilder<unknown> {
  return sql`(
    select * from (
      select *, coalesce(sum(octet_length(json)) over (order by position), 0) as bytes from (
        select position, redacts_nid, case when type = any(${TYPES}::text[]) then json end as json
        from events where position > ${after} and position <= ${upTo} order by position limit ${sql.lit(BATCH_SIZE)}
      ) e
    ) e where bytes - coalesce(octet_length(json), 0) < ${sql.lit(BATCH_BYTES)}
  ) e`;
}

/** The position that a batch has reached. */
function endOf(rows: readonly Pick<Row, 'position' | 'bytes'>[], upTo: number): number {
  const last = rows.at(-1);
  return last && (rows.length === BATCH_SIZE || last.bytes >= BATCH_BYTES) ? last.position : upTo;
}

/** By position. An event that was redacted before it was read has no text left. */
async function vectorsOf(rows: readonly Pick<Row, 'position' | 'json'>[]): Promise<Map<number, string>> {
  const read = rows.flatMap(({ position, json }) => (json === null ? [] : { position, json }));
  return new Map(await mapGradually(read, (row) => [row.position, searchVectorOf(parseStoredPdu(row.json))] as const));
}

function tableOf(vectors: ReadonlyMap<number, string>): RawBuilder<unknown> {
  return sql`unnest(${[...vectors.keys()]}::bigint[], ${[...vectors.values()]}::tsvector[]) as given(position, vector)`;
}

/**
 * Indexes events in batches, off the path of a send. Any replica may do it: a batch commits only together with the
 * move of the cursor from which it was read.
 */
@Injectable()
export class SearchIndex {
  private working: Promise<void> = Promise.resolve();

  constructor(
    private readonly db: Database,
    private readonly follower: LogFollower,
  ) {}

  /** Resolves once everything that this process knows of can be found. */
  catchUp(): Promise<void> {
    const upTo = this.follower.position;
    const work = async (): Promise<void> => {
      while ((await this.indexBatch(upTo)) < upTo);
    };
    return (this.working = this.working.then(work, work));
  }

  /** Indexes again a batch of what the previous release has indexed. False once nothing is left. */
  async revise(): Promise<boolean> {
    const cursor = await this.db.builder.selectFrom('search_cursor').selectAll().executeTakeFirstOrThrow();
    if (cursor.revised >= cursor.position) return false;
    // That release differs only for edits, and outside ASCII.
    const rows = await this.db.rows(sql<Omit<Row, 'redacts'>>`
      select position, bytes, case
        when json is not null and (octet_length(json) > length(json) or strpos(json, '"m.replace"') > 0) then json
      end as json
      from ${batchAfter(cursor.revised, cursor.position)} order by position
    `);
    const vectors = await vectorsOf(rows);
    // The cursor's lock puts this in order with the removal of a redacted event's row.
    await this.db.rows(sql`
      with moved as (
        update search_cursor set revised = ${endOf(rows, cursor.position)}
        where revised = ${cursor.revised} and position = ${cursor.position} returning position
      )
      insert into search_index as s select * from ${tableOf(vectors)} where exists (select from moved)
      on conflict (position) do update set vector = excluded.vector where s.vector <> excluded.vector
    `);
    return true;
  }

  /** Returns a position that the index has reached. */
  private async indexBatch(upTo: number): Promise<number> {
    const { position: from } = await this.db.builder
      .selectFrom('search_cursor')
      .select('position')
      .executeTakeFirstOrThrow();
    if (from >= upTo) return from;
    const rows = await this.db.rows(sql<Row>`
      select position, bytes, json, (select position from events where nid = e.redacts_nid) as redacts
      from ${batchAfter(from, upTo)} order by position
    `);
    const to = endOf(rows, upTo);
    const vectors = await vectorsOf(rows);
    const moved = await this.db.rows(sql`
      with moved as (
        update search_cursor set position = ${to}, revised = case when revised = position then ${to} else revised end
        where position = ${from} returning position
      ),
      added as (
        insert into search_index select * from ${tableOf(vectors)} where length(vector) > 0 and exists (select from moved)
      ),
      removed as (
        delete from search_index
        where position = any(${rows.flatMap((row) => row.redacts ?? [])}::bigint[]) and exists (select from moved)
      )
      select from moved
    `);
    return moved.length > 0 ? to : from;
  }
}
