import { Database } from '@ganglion/platform';
import { Injectable } from '@nestjs/common';
import { sql } from 'kysely';
import { MAX_BYTES, MAX_ITEMS, type QueuedItem, type Transaction } from './transaction.ts';

export interface Destination {
  readonly name: string;
  readonly serial: number;
  /** Since the last success, or the last request from the peer. */
  readonly failures: number;
  /** How long every attempt has failed, if the last one did. */
  readonly outageMs: number | null;
  readonly isBehind: boolean;
  readonly itemLimit: number | null;
  readonly inFlight: Transaction | null;
  /** The front of its queue, unless a transaction is in flight. */
  readonly items: QueuedItem[];
}

/** What becomes of a transaction that failed. */
export interface Setback {
  readonly retryInMs: number;
  /** `split` and `drop` give the transaction up. The one keeps its items, and the other does not. */
  readonly verdict: 'repeat' | 'split' | 'drop';
}

export const LEASE_PREFIX = 'destination ';

/** One poll begins this many retries at most. */
const RETRIES_PER_SWEEP = 50;

const IS_DUE = sql.raw(`retry_at <= now() and exists (select from outbox where destination = d.name offset 0)`);
const NO_TRANSACTION = sql.raw('transaction_id = null, transaction_body = null, transaction_items = null');

/** How sending to each server stands. Every write checks its premises, since a lease can be lost unnoticed. */
@Injectable()
export class Destinations {
  constructor(private readonly db: Database) {}

  /** Nothing unless there is something to send, and it is time to. Beyond its first item it reads only `maxBytes`. */
  async due(name: string, maxBytes: number = MAX_BYTES): Promise<Destination | undefined> {
    const [row] = await this.db.rows(sql<Destination>`
      select name, serial, failures, is_behind as "isBehind", item_limit as "itemLimit",
        (extract(epoch from now() - failing_since) * 1000)::bigint as "outageMs",
        case when transaction_id is not null then
          json_build_object('id', transaction_id, 'body', transaction_body, 'items', transaction_items)
        end as "inFlight",
        (
          select coalesce(json_agg(i order by id), '[]') from (
            select id, kind = 'pdu' as "isPdu", coalesce(edu, (select json from events where nid = event_nid)) as json
            from (
              select *, sum(bytes) over (order by id) as total from (
                select id, kind, edu, event_nid,
                  coalesce(octet_length(edu), (select octet_length(json) from events where nid = event_nid), 0) as bytes
                from outbox where destination = d.name and d.transaction_id is null
                order by destination, id limit coalesce(d.item_limit, ${sql.lit(MAX_ITEMS)})
              ) front
            ) sized
            where total = bytes or total <= ${maxBytes}
          ) i
        ) as items
      from destinations d where name = ${name} and ${IS_DUE}
    `);
    return row;
  }

  async isDue(name: string): Promise<boolean> {
    return (await this.db.rows(sql`select from destinations d where name = ${name} and ${IS_DUE}`)).length > 0;
  }

  /** Those that are due and that no replica is working on. Healthy ones come first. */
  async neglected(): Promise<string[]> {
    const waiting = sql`
      select name from destinations d where ${IS_DUE}
        and not exists (select from leases l where l.name = ${LEASE_PREFIX} || d.name collate "default" and until > now())
    `;
    const rows = await this.db.rows(sql<{ name: string }>`
      (${waiting} and failing_since is null) union all
      (${waiting} and failing_since is not null order by failures > 0, retry_at limit ${sql.lit(RETRIES_PER_SWEEP)})
    `);
    return rows.map(({ name }) => name);
  }

  /** False if another replica has begun one since the destination was read. */
  async begin({ name, serial }: Destination, { id, body, items }: Transaction): Promise<boolean> {
    const begun = await this.db.rows(sql`
      update destinations
      set serial = serial + 1, transaction_id = ${id}, transaction_body = ${body}, transaction_items = ${items}
      where name = ${name} and serial = ${serial} returning name
    `);
    return begun.length > 0;
  }

  /**
   * Only for the transaction in flight: after a failover, the IDs of a lost one's items are given out again. Gives how
   * many items left the outbox.
   */
  async succeed(name: string, { id, items }: Transaction): Promise<{ pdus: number; edus: number }> {
    return this.db.row(sql<{ pdus: number; edus: number }>`
      with settled as (
        update destinations set ${NO_TRANSACTION}, delivered_at = now(), failing_since = null, failures = 0,
          is_behind = false, item_limit = case when item_limit * 2 < ${sql.lit(MAX_ITEMS)} then item_limit * 2 end
        where name = ${name} and transaction_id = ${id} returning name
      ),
      sent as (
        delete from outbox where destination = (select name from settled) and id = any(${items}::bigint[]) returning kind
      )
      select count(*) filter (where kind = 'pdu') as pdus, count(*) filter (where kind <> 'pdu') as edus from sent
    `);
  }

  async fail(name: string, { id, items }: Transaction, { retryInMs, verdict }: Setback): Promise<void> {
    const itemLimit = verdict === 'split' ? Math.ceil(items.length / 2) : null;
    await this.db.rows(sql`
      with settled as (
        update destinations set failing_since = coalesce(failing_since, now()), failures = failures + 1,
          retry_at = now() + ${retryInMs} * interval '1 ms'
          ${verdict === 'repeat' ? sql`` : sql`, ${NO_TRANSACTION}, item_limit = ${itemLimit}`}
        where name = ${name} and transaction_id = ${id} returning name
      )
      delete from outbox
      where destination = (select name from settled) and id = any(${verdict === 'drop' ? items : []}::bigint[])
    `);
  }

  /** Gives whether the destination was in back-off. */
  async endBackOff(name: string): Promise<boolean> {
    const ended = await this.db.rows(sql`
      update destinations set failures = 0, retry_at = now() where name = ${name} and failures > 0 returning name
    `);
    return ended.length > 0;
  }
}
