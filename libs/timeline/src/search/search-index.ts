import { Database, LogFollower } from '@ganglion/platform';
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

interface Row {
  position: number;
  json: string | null;
  redacts: number | null;
}

function textOf({ type, content, state_key: stateKey }: Pdu): string {
  const isEdit = stateKey === undefined && relationOf(content)?.relType === 'm.replace';
  const shown = isEdit ? objectAt(content, 'm.new_content') : content;
  const texts =
    type === 'm.room.topic' ? [shown['topic'], topicOf(shown)] : [shown[type === 'm.room.name' ? 'name' : 'body']];
  return [...new Set(texts)].filter((text) => typeof text === 'string').join(' ');
}

/** A table of each row's `position` and `vector`. An event that was redacted before it was read has no text left. */
function vectorsOf(rows: readonly Pick<Row, 'position' | 'json'>[]): RawBuilder<unknown> {
  const read = rows.flatMap(({ position, json }) => (json === null ? [] : { position, pdu: parseStoredPdu(json) }));
  const vectors = read.map(({ pdu }) => vectorOf(textOf(pdu)));
  return sql`unnest(${read.map((row) => row.position)}::bigint[], ${vectors}::tsvector[]) as given(position, vector)`;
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
    const rows = await this.db.rows(sql<Pick<Row, 'position' | 'json'>>`
      select position, case
        when type = any(${TYPES}::text[]) and (octet_length(json) > length(json) or strpos(json, '"m.replace"') > 0) then json
      end as json
      from events where position > ${cursor.revised} and position <= ${cursor.position}
      order by position limit ${sql.lit(BATCH_SIZE)}
    `);
    // The cursor's lock puts this in order with the removal of a redacted event's row.
    await this.db.rows(sql`
      with moved as (
        update search_cursor set revised = ${rows[BATCH_SIZE - 1]?.position ?? cursor.position}
        where revised = ${cursor.revised} and position = ${cursor.position} returning position
      )
      insert into search_index as s select * from ${vectorsOf(rows)} where exists (select from moved)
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
      select position, case when type = any(${TYPES}::text[]) then json end as json,
        (select position from events where nid = e.redacts_nid) as redacts
      from events e where position > ${from} and position <= ${upTo} order by position limit ${sql.lit(BATCH_SIZE)}
    `);
    const to = rows[BATCH_SIZE - 1]?.position ?? upTo;
    const moved = await this.db.rows(sql`
      with moved as (
        update search_cursor set position = ${to}, revised = case when revised = position then ${to} else revised end
        where position = ${from} returning position
      ),
      added as (
        insert into search_index select * from ${vectorsOf(rows)} where length(vector) > 0 and exists (select from moved)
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
