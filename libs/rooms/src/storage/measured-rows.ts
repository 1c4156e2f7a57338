import type { Database } from '@ganglion/platform';
import { sql, type RawBuilder } from 'kysely';
import { mapBySize, requireWithin } from './chunks.ts';
import { eventOf, MEASURED_COLUMNS, type EventRow } from './event-rows.ts';
import type { StoredEvent } from './stored-event.ts';

type Sql = RawBuilder<unknown>;

export interface MeasuredRow extends EventRow {
  bytes: number;
}

const quotedBytes = (name: string): string => `
  case when e.${name}_nid is null then 0
  else coalesce((select octet_length(json) from events where nid = e.${name}_nid), 0) end`;

/** Of the event `e` and those that it quotes. PostgreSQL knows a text's length without reading it. */
export const EVENT_BYTES = sql.raw(
  `(octet_length(e.json) + ${['replaces', 'redacts', 'redacted_by'].map(quotedBytes).join('+')})`,
);

/** What is needed to decide whether to read the event `e` of the room `r`, and then to read it. */
export function measured(position: Sql): Sql {
  return sql`
    r.room_id, ${position} as position, e.event_id, e.json, e.written_at, e.thread_id, e.transaction_device,
    e.transaction_id, e.replaces_nid, e.redacts_nid, e.redacted_by_nid, ${EVENT_BYTES} as bytes
  `;
}

/** In each of the window's partitions, the `measured` rows up to the first with which they come to `bytes`. */
export function leading(source: Sql, window: Sql, bytes: number): Sql {
  return sql`
    select * from (
      select *, sum(bytes) over (${window} rows unbounded preceding) - bytes as bytes_before from (${source}) e
    ) e where bytes_before < ${bytes}::bigint
  `;
}

/** All of the `measured` rows, in no order. If they come to more than `bytes`, it reads only one, and throws. */
export async function rowsWithin(db: Database, source: Sql, bytes: number): Promise<MeasuredRow[]> {
  const rows = await db.rows(sql<MeasuredRow & { total: number }>`
    select ${MEASURED_COLUMNS}, e.bytes, e.total from (
      select *, sum(bytes) over () as total, row_number() over () as nth from (${source}) e
    ) e where total <= ${bytes}::bigint or nth = 1
  `);
  requireWithin(rows[0]?.total ?? 0, bytes);
  return rows;
}

export function eventsOf(rows: readonly EventRow[]): Promise<StoredEvent[]> {
  return mapBySize(
    rows,
    rows.reduce((sum, row) => sum + row.json.length + (row.redacts?.json.length ?? 0), 0),
    eventOf,
  );
}
