import { batchesOf, Database, toColumn } from '@ganglion/platform';
import { Injectable } from '@nestjs/common';
import { sql, type RawBuilder } from 'kysely';
import { allOf, inChunks, OverBudgetError, PAGE_BYTES } from './chunks.ts';
import { STATE_COLUMNS, eventOf, type EventRow } from './event-rows.ts';
import { EVENT_BYTES, eventsOf, measured, rowsWithin } from './measured-rows.ts';
import { FOR_EVER } from './range.ts';
import {
  changesIn,
  entriesFor,
  versionsOf,
  type StateQuery,
  type StateRange,
  type StateSelection,
} from './state-queries.ts';
import { byPosition, type StoredEvent } from './stored-event.ts';

export type { StateQuery, StateRange, StateSelection };

/** About as many of the smallest events as fill a page. */
const PAGE_ENTRIES = 4000;
/** A room with more entries than this in a range is not measured further. */
const MEASURED_ENTRIES = 1500;

/** Three lists in step, which take a few bytes for each entry of a room's state. */
interface References {
  nids: number[];
  positions: number[];
  sizes: number[];
}

/**
 * Reads rooms' state as it stood at any position. What fits in a page takes one query, however many rooms it covers. An
 * event has here the position at which it came into force, which a state delta makes later than its own.
 */
@Injectable()
export class StateStore {
  constructor(private readonly db: Database) {}

  /** The events for those of the queries that have one. */
  entries(queries: readonly StateQuery[]): Promise<StoredEvent[]> {
    return allOf(this.entryPages(queries));
  }

  entryPages(queries: readonly StateQuery[]): AsyncIterable<StoredEvent[]> {
    return inChunks(queries, PAGE_ENTRIES, (chunk, bytes) => this.entriesWithin(chunk, bytes));
  }

  /** Throws if they come to more than `bytes`. */
  async entriesWithin(queries: readonly StateQuery[], bytes: number): Promise<StoredEvent[]> {
    if (queries.length === 0) return [];
    const source = sql`select ${measured(sql`s.position`)} from ${entriesFor(queries)}`;
    return eventsOf(await rowsWithin(this.db, source, bytes));
  }

  async bytesOfEntries(queries: readonly StateQuery[]): Promise<number> {
    const { bytes } = await this.db.row(sql<{ bytes: number }>`
      select coalesce(sum(${EVENT_BYTES}), 0) as bytes from ${entriesFor(queries)}
    `);
    return bytes;
  }

  /** The member events of the user that came into force at these positions of these rooms. */
  memberEvents(userId: string, places: readonly Pick<StateQuery, 'roomId' | 'at'>[]): Promise<StoredEvent[]> {
    return this.entries(places.map((place) => ({ ...place, type: 'm.room.member', stateKey: userId })));
  }

  /** The user's current member events in these rooms, unless redacted: at least one for each content that they have. */
  async distinctMemberEvents(userId: string, roomIds: readonly string[]): Promise<StoredEvent[]> {
    // In canonical JSON, the content lies between the first `content` key and the last `depth` key.
    const rows = await this.db.rows(sql<EventRow>`
      select ${STATE_COLUMNS} from (
        select distinct on (v.content) s.*
        from rooms r cross join lateral (
          select * from room_state where room_nid = r.nid and key_nid = (
            select nid from state_keys where type = 'm.room.member' and state_key = ${toColumn(userId)}
          ) order by position desc limit 1
        ) s
        cross join lateral (
          select substr(left(json, -strpos(reverse(json), reverse('"depth":'))), strpos(json, '"content":')) collate "C" as content
          from events where nid = s.event_nid and redacted_by_nid is null offset 0
        ) v
        where r.room_id = any(${roomIds}::text[]) and s.replaced_at = ${sql.lit(FOR_EVER)}
      ) s
      join rooms r on r.nid = s.room_nid
      cross join lateral (select * from events where nid = s.event_nid offset 0) e
    `);
    return rows.map(eventOf);
  }

  async whole(roomId: string, at: number): Promise<StoredEvent[]> {
    return this.changes([{ roomId, after: 0, upTo: at }]);
  }

  /**
   * The state events in each range that were in force at its end, or at its `alsoAt`. Oldest first.
   * `types` narrows a room's whole state, and not a change.
   */
  changes(ranges: readonly StateRange[], types?: readonly string[]): Promise<StoredEvent[]> {
    return allOf(this.pages(ranges, types && { types }));
  }

  /** As `changes`, for state of any size. */
  async *pages(ranges: readonly StateRange[], selection?: StateSelection): AsyncGenerator<StoredEvent[], void> {
    if (ranges.length > 0) yield* this.pagesOf(changesIn(ranges, selection, null));
  }

  /** By room ID, what `pages` would give. It is infinite for very many entries, and missing for none. */
  async bytesOfChanges(ranges: readonly StateRange[], selection?: StateSelection): Promise<Map<string, number>> {
    if (ranges.length === 0) return new Map();
    const rows = await this.db.rows(sql<{ room_id: string; entries: number; bytes: number }>`
      select r.room_id, count(*) as entries, sum(${EVENT_BYTES}) as bytes
      from ${changesIn(ranges, selection, MEASURED_ENTRIES)} group by r.room_id
    `);
    return new Map(rows.map((row) => [row.room_id, row.entries < MEASURED_ENTRIES ? row.bytes : Infinity]));
  }

  /** Every event that has ever had this place in the rooms' state. Oldest first. */
  history(roomIds: readonly string[], type: string, stateKey: string): Promise<StoredEvent[]> {
    return allOf(this.historyPages(roomIds, type, stateKey));
  }

  historyPages(roomIds: readonly string[], type: string, stateKey: string): AsyncIterable<StoredEvent[]> {
    return this.pagesOf(versionsOf(roomIds, type, stateKey));
  }

  /** No index has a room's state in order, so entries that exceed a page are listed once, and then read by that list. */
  private async *pagesOf(entries: RawBuilder<unknown>): AsyncGenerator<StoredEvent[], void> {
    const only = await this.onlyPageOf(entries);
    if (only) {
      yield only;
      return;
    }
    const { nids, positions, sizes } = await this.db.row(sql<References>`
      select coalesce(json_agg(nid), '[]') as nids, coalesce(json_agg(position), '[]') as positions,
        coalesce(json_agg(bytes), '[]') as sizes
      from (select e.nid, s.position, ${EVENT_BYTES} as bytes from ${entries} order by s.position, e.nid) listed
    `);
    const limits = { count: PAGE_ENTRIES, bytes: PAGE_BYTES, sizeOf: (index: number) => sizes[index] ?? 0 };
    for (const page of batchesOf(nids.keys(), limits)) {
      const rows = await this.db.rows(sql<EventRow>`
        select ${STATE_COLUMNS}
        from unnest(
          ${page.map((index) => nids[index])}::bigint[], ${page.map((index) => positions[index])}::bigint[]
        ) as s(event_nid, position)
        cross join lateral (select * from events where nid = s.event_nid offset 0) e
        join rooms r on r.nid = e.room_nid
      `);
      yield (await eventsOf(rows)).sort(byPosition);
    }
  }

  private async onlyPageOf(entries: RawBuilder<unknown>): Promise<StoredEvent[] | undefined> {
    const source = sql`select ${measured(sql`s.position`)} from ${entries} limit ${sql.lit(PAGE_ENTRIES)}`;
    try {
      const rows = await rowsWithin(this.db, source, PAGE_BYTES);
      return rows.length < PAGE_ENTRIES ? (await eventsOf(rows)).sort(byPosition) : undefined;
    } catch (error) {
      if (error instanceof OverBudgetError) return undefined;
      throw error;
    }
  }
}
