import { Database, deleteInBatches, Metrics, reportStored, rowsIn } from '@ganglion/platform';
import type { JsonObject } from '@ganglion/protocol';
import { Injectable } from '@nestjs/common';
import { sql } from 'kysely';
import { ENQUEUE_OUTGOING } from './functions.ts';

export type ItemKind = 'pdu' | 'to_device' | 'device_list' | 'receipt' | 'typing' | 'presence';

/** One PDU or EDU, for any number of servers. */
export interface Item {
  readonly kind: ItemKind;
  readonly destinations: readonly string[];
  /**
   * A newer item on a topic takes the place of those that are waiting: always for receipts, typing and presence, and
   * for the other kinds once the destination is behind.
   */
  readonly topic?: string;
  /** A PDU's `events.nid`. */
  readonly event?: number;
  readonly edu?: string;
}

/** What a stretch of the log has for other servers. */
export interface Batch {
  readonly after: number;
  readonly upTo: number;
  readonly items: readonly Item[];
  /** The JSON of what its device-list updates lead to, by user ID. */
  readonly published: ReadonlyMap<string, string>;
}

export const eduText = (type: string, content: JsonObject): string => JSON.stringify({ edu_type: type, content });

/** What one statement should add to the queues. */
export const MAX_BATCH_BYTES = 8 * 1024 * 1024;
const ROW_BYTES = 400;

/** Each destination has a copy of an EDU. */
export const bytesOfItem = ({ edu = '', destinations }: Item): number => destinations.length * (ROW_BYTES + edu.length);

/** A destination with more items than this is behind. */
const MAX_BACKLOG = 5000;

/** All the destinations' queues. */
@Injectable()
export class Outbox {
  constructor(
    private readonly db: Database,
    metrics: Metrics,
  ) {
    reportStored(metrics, db, {
      name: 'federation_backlog_items',
      help: 'PDUs and EDUs that wait for other servers, on the whole server.',
      query: rowsIn('outbox'),
    });
    reportStored(metrics, db, {
      name: 'federation_destinations_in_backoff',
      help: 'Servers to which the last transaction failed, on the whole server.',
      query: sql`select count(*) as value from destinations where failing_since is not null`,
    });
  }

  async cursor(): Promise<number> {
    return (await this.db.builder.selectFrom('sending_cursor').select('position').executeTakeFirstOrThrow()).position;
  }

  /**
   * Queues the items and moves the cursor, in one statement. Gives the destinations that are not in back-off, those
   * that answered last first, or nothing if the cursor was not at `after`.
   */
  async add({ after, upTo, items, published }: Batch): Promise<string[] | undefined> {
    const rows = JSON.stringify(items.map((item, n) => ({ ...item, n })));
    const { names } = await this.db.row(sql<{ names: string[] | null }>`
      select ${ENQUEUE_OUTGOING.id}(${after}, ${upTo}, ${rows}, ${JSON.stringify(Object.fromEntries(published))}) as names
    `);
    return names ?? undefined;
  }

  async isOverfull(destination: string): Promise<boolean> {
    const beyond = sql`select from outbox where destination = ${destination} offset ${sql.lit(MAX_BACKLOG)} limit 1`;
    return (await this.db.rows(beyond)).length > 0;
  }

  /**
   * Keeps only the newest item on each topic, from now until the destination takes a transaction. It fetches the events
   * before a room's newest by itself, and a user's whole device list when it sees a gap.
   */
  async fallBehind(destination: string): Promise<void> {
    await this.db.rows(sql`
      with marked as (update destinations set is_behind = true where name = ${destination})
      delete from outbox where destination = ${destination} and id in (
        select id from (
          select id, kind, topic, max(id) over (partition by topic) as newest from outbox
          where destination = ${destination}
        ) ranked
        where kind in ('typing', 'presence') or (topic is not null and id < newest)
      )
    `);
  }

  /** A room's newest event stays for as long as it takes. */
  async deleteExpired(): Promise<void> {
    const isExpired = sql`kind in ('to_device', 'receipt') and queued_at < now() - interval '30 days'`;
    await deleteInBatches(this.db, 'outbox', isExpired);
  }
}
