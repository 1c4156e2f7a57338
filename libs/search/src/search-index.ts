import { topicOf } from '@ganglion/discovery';
import { Database, LogFollower } from '@ganglion/platform';
import { parseStoredPdu, type Pdu } from '@ganglion/protocol';
import { Injectable } from '@nestjs/common';
import { sql } from 'kysely';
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

function textOf({ type, content }: Pdu): string {
  const texts =
    type === 'm.room.topic'
      ? [content['topic'], topicOf(content)]
      : [content[type === 'm.room.name' ? 'name' : 'body']];
  return [...new Set(texts)].filter((text) => typeof text === 'string').join(' ');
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

  /** Returns a position that the index has reached. */
  private async indexBatch(upTo: number): Promise<number> {
    const { position: from } = await this.db.row(sql<{ position: number }>`select position from search_cursor`);
    if (from >= upTo) return from;
    const rows = await this.db.rows(sql<Row>`
      select position, case when type = any(${TYPES}::text[]) then json end as json,
        (select position from events where nid = e.redacts_nid) as redacts
      from events e where position > ${from} and position <= ${upTo} order by position limit ${sql.lit(BATCH_SIZE)}
    `);
    const to = rows[BATCH_SIZE - 1]?.position ?? upTo;
    // An event that was redacted before it was read has no text left.
    const entries = rows
      .map(({ position, json }) => ({ position, vector: json === null ? '' : vectorOf(textOf(parseStoredPdu(json))) }))
      .filter(({ vector }) => vector !== '');
    const moved = await this.db.rows(sql`
      with moved as (update search_cursor set position = ${to} where position = ${from} returning position),
      added as (
        insert into search_index
        select * from unnest(${entries.map((e) => e.position)}::bigint[], ${entries.map((e) => e.vector)}::tsvector[])
        where exists (select from moved)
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
