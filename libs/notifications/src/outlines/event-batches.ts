import { Database } from '@ganglion/platform';
import { EVENT_COLUMNS, eventOf, type EventRow, type StoredEvent } from '@ganglion/rooms';
import { Injectable } from '@nestjs/common';
import { sql } from 'kysely';

const MAX_EVENTS = 1000;
const MAX_BYTES = 2 * 1024 * 1024;

/** Reads any number of whole events, of any size, with a bound on how much is in memory at once. */
@Injectable()
export class EventBatches {
  constructor(private readonly db: Database) {}

  /** Oldest first. Events that have been deleted are left out. */
  async *at(positions: readonly number[]): AsyncGenerator<StoredEvent[], void> {
    let waiting = positions.toSorted((a, b) => a - b);
    while (waiting.length > 0) {
      const asked = waiting.slice(0, MAX_EVENTS);
      const rows = await this.db.rows(sql<EventRow>`
        select ${EVENT_COLUMNS} from (
          select *, sum(octet_length(json)) over (order by position) - octet_length(json) as bytes_before
          from events where position = any(${asked}::bigint[])
        ) e join rooms r on r.nid = e.room_nid
        where bytes_before < ${sql.lit(MAX_BYTES)} order by e.position
      `);
      const reached = rows.at(-1)?.position ?? asked.at(-1) ?? Infinity;
      waiting = waiting.filter((position) => position > reached);
      yield rows.map(eventOf);
    }
  }
}
