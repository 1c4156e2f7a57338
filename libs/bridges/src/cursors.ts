import { CONSUME_TO_DEVICE } from '@ganglion/encryption';
import { Database, NOW, randomString } from '@ganglion/platform';
import type { AppService } from '@ganglion/users';
import { Injectable } from '@nestjs/common';
import { sql } from 'kysely';

export interface ServiceTransaction {
  readonly id: string;
  readonly body: string;
  /** The service's own users that it invites, which may not exist yet. */
  readonly invitees: readonly string[];
}

export interface ServiceCursor {
  readonly position: number;
  readonly inFlight: ServiceTransaction | null;
  readonly failures: number;
  /** Until the next attempt. */
  readonly waitMs: number;
}

export interface DeliveryStatus {
  readonly id: string;
  readonly delivered_at: Date | null;
  readonly failing_since: Date | null;
  readonly failure: string | null;
}

/** A transaction that has no ID yet. */
export interface Packed extends Omit<ServiceTransaction, 'id'> {
  readonly upTo: number;
  /** The to-device messages in it that no device will fetch. */
  readonly consumed: readonly { readonly deviceSerial: number; readonly position: number }[];
}

/** How delivery to each service stands. Every write checks its premises, since a lease can be lost unnoticed. */
@Injectable()
export class ServiceCursors {
  constructor(private readonly db: Database) {}

  /** A service that is new hears of what happens from now on. */
  async enrol(services: readonly AppService[]): Promise<void> {
    const ids = services.filter(({ url }) => url !== undefined).map(({ id }) => id);
    if (ids.length === 0) return;
    await this.db.rows(sql`
      insert into appservice_cursors (id, position) select unnest(${ids}::text[]), coalesce(max(position), 0) from log
      on conflict do nothing
    `);
  }

  async find(id: string): Promise<ServiceCursor | undefined> {
    const [row] = await this.db.rows(sql<ServiceCursor>`
      select position, failures, greatest(ceil(extract(epoch from retry_at - now()) * 1000), 0)::bigint as "waitMs",
        case when transaction_id is not null then
          json_build_object('id', transaction_id, 'body', transaction_body, 'invitees', transaction_invitees)
        end as "inFlight"
      from appservice_cursors where id = ${id}
    `);
    return row;
  }

  /** @deprecated Use `statuses`. */
  standings(): Promise<DeliveryStatus[]> {
    return this.statuses();
  }

  statuses(): Promise<DeliveryStatus[]> {
    return this.db.builder
      .selectFrom('appservice_cursors')
      .select(['id', 'delivered_at', 'failing_since', 'failure'])
      .execute();
  }

  /** Passes over a stretch that has nothing for the service. False if the cursor was not at `from`. */
  async skip(id: string, from: number, to: number): Promise<boolean> {
    const moved = await this.db.builder
      .updateTable('appservice_cursors')
      .set({ position: to })
      .where('id', '=', id)
      .where('position', '=', from)
      .where('transaction_id', 'is', null)
      .returning('id')
      .execute();
    return moved.length > 0;
  }

  /** The positions of the first events that an import left for the service, within a stretch of `span`. */
  async backlog(id: string, span: number): Promise<number[]> {
    const rows = await this.db.rows(sql<{ position: number }>`
      select position from appservice_backlog
      where id = ${id} and position < (select min(position) from appservice_backlog where id = ${id}) + ${span}
      order by position
    `);
    return rows.map(({ position }) => position);
  }

  /** Passes over a stretch of the backlog that has nothing for the service. */
  async skipBacklog(id: string, upTo: number): Promise<void> {
    await this.db.rows(sql`delete from appservice_backlog where id = ${id} and position <= ${upTo}`);
  }

  /**
   * Nothing if the cursor was not at `from`. The ID is random, so that a restored server repeats none. A transaction
   * from the backlog ends below the cursor, and takes its events out of the backlog instead of moving it.
   */
  async begin(id: string, from: number, packed: Packed): Promise<ServiceTransaction | undefined> {
    const { upTo, body, invitees, consumed } = packed;
    const transaction = { id: randomString(20), body, invitees };
    const begun = await this.db.rows(sql`
      with begun as (
        update appservice_cursors set position = ${Math.max(upTo, from)}, transaction_id = ${transaction.id},
          transaction_body = ${body}, transaction_invitees = ${invitees}
        where id = ${id} and position = ${from} and transaction_id is null returning id
      ), taken as (
        delete from appservice_backlog where id = (select id from begun) and position <= ${upTo}
      )
      select ${CONSUME_TO_DEVICE.id}(
        ${consumed.map(({ deviceSerial }) => deviceSerial)}::bigint[],
        ${consumed.map(({ position }) => position)}::bigint[]
      ) from begun
    `);
    return begun.length > 0 ? transaction : undefined;
  }

  async succeed(id: string, transaction: ServiceTransaction): Promise<void> {
    await this.db.builder
      .updateTable('appservice_cursors')
      .set({
        transaction_id: null,
        transaction_body: null,
        transaction_invitees: null,
        delivered_at: NOW,
        failing_since: null,
        failures: 0,
        failure: null,
      })
      .where('id', '=', id)
      .where('transaction_id', '=', transaction.id)
      .execute();
  }

  async fail(id: string, transaction: ServiceTransaction, reason: string, retryInMs: number): Promise<void> {
    await this.db.rows(sql`
      update appservice_cursors set failing_since = coalesce(failing_since, now()), failures = failures + 1,
        failure = ${reason}, retry_at = now() + ${retryInMs} * interval '1 ms'
      where id = ${id} and transaction_id = ${transaction.id}
    `);
  }

  async endBackOff(id: string): Promise<void> {
    await this.db.builder
      .updateTable('appservice_cursors')
      .set({ failures: 0, retry_at: NOW })
      .where('id', '=', id)
      .where('failures', '>', 0)
      .execute();
  }
}
