import { Database, deleteInBatches, Metrics, reportStored, rowsIn } from '@ganglion/platform';
import { Injectable } from '@nestjs/common';
import { sql } from 'kysely';

/** For all of a user's pushers. */
export interface Push {
  readonly userId: string;
  readonly position: number;
  /** As JSON. */
  readonly actions?: string;
}

/** A pusher, with the front of its queue. */
export interface DuePush {
  readonly nid: number;
  readonly userId: string;
  readonly json: string;
  /** In seconds. */
  readonly setAt: number;
  readonly badge: number;
  readonly failures: number;
  readonly position: number;
  readonly actions: string | null;
}

export const LEASE_PREFIX = 'pusher ';

const RETRIES_PER_SWEEP = 50;
/** A pusher that fails keeps only the newest. */
const MAX_BACKLOG = 1000;
const IS_EXPIRED = sql.raw(`queued_at < now() - interval '1 day'`);

/** All the pushers' queues. A pusher's name is its `nid`. */
@Injectable()
export class PushQueue {
  constructor(
    private readonly db: Database,
    metrics: Metrics,
  ) {
    reportStored(metrics, db, {
      name: 'push_backlog_items',
      help: 'Notifications and badges that wait for push gateways, on the whole server.',
      query: rowsIn('push_queue'),
    });
  }

  async cursor(): Promise<number> {
    return (await this.db.builder.selectFrom('push_cursor').select('position').executeTakeFirstOrThrow()).position;
  }

  /**
   * Queues the pushes and moves the cursor, in one statement. Gives the pushers that are not in back-off, or nothing if
   * the cursor was not at `from`. A badge that shows nothing, and is not about to, needs no second look.
   */
  async add(from: number, to: number, pushes: readonly Push[]): Promise<string[] | undefined> {
    const [row] = await this.db.rows(sql<{ names: string[] }>`
      with moved as (update push_cursor set position = ${to} where position = ${from} returning position),
      wanted as (
        select p.nid, p.failures, w.position, w.actions
        from jsonb_to_recordset(${JSON.stringify(pushes)}) as w("userId" text, position bigint, actions text)
        join pushers p on p.user_id = w."userId" and p.since < w.position
        where exists (select from moved)
          and (w.actions is not null or p.badge > 0 or exists (select from push_queue where pusher_nid = p.nid))
      ), queued as (
        insert into push_queue (pusher_nid, position, actions) select nid, position, actions from wanted
        on conflict do nothing
      )
      select array(select distinct nid::text from wanted where failures = 0) as names from moved
    `);
    return row?.names;
  }

  async due(name: string): Promise<DuePush | undefined> {
    const [row] = await this.db.rows(sql<DuePush>`
      select nid, user_id as "userId", json, extract(epoch from set_at)::bigint as "setAt", badge, failures, q.*
      from pushers cross join lateral (
        select position, actions from push_queue where pusher_nid = nid order by position limit 1
      ) q
      where nid = ${name} and retry_at <= now()
    `);
    return row;
  }

  /** Those that are due and that no replica is working on. Healthy ones come first, and accounts take turns among the rest. */
  async neglected(): Promise<string[]> {
    const waiting = sql`
      select nid::text as name from pushers where nid in (select pusher_nid from push_queue) and retry_at <= now()
        and not exists (select from leases where name = ${LEASE_PREFIX} || nid and until > now())
    `;
    const rows = await this.db.rows(sql<{ name: string }>`
      (${waiting} and failures = 0) union all
      (${waiting} and failures > 0
        order by row_number() over (partition by user_id order by retry_at), retry_at limit ${sql.lit(RETRIES_PER_SWEEP)})
    `);
    return rows.map(({ name }) => name);
  }

  /** Takes the push off the queue. `badge` is what the gateway now knows. */
  async settle({ nid, position }: DuePush, badge: number): Promise<void> {
    await this.db.rows(sql`
      with done as (delete from push_queue where pusher_nid = ${nid} and position = ${position} returning position)
      update pushers set badge = ${badge}, failures = 0
      where nid = ${nid} and (badge <> ${badge} or failures > 0) and exists (select from done)
    `);
  }

  async fail({ nid }: DuePush, retryInMs: number): Promise<void> {
    await this.db.rows(sql`
      with failed as (
        update pushers set failures = failures + 1, retry_at = now() + ${retryInMs} * interval '1 ms' where nid = ${nid}
      )
      delete from push_queue where pusher_nid = ${nid} and position <= (
        select position from push_queue where pusher_nid = ${nid}
        order by position desc offset ${sql.lit(MAX_BACKLOG)} limit 1
      )
    `);
  }

  /** Unless it has been set anew since it was read. */
  async removePusher({ nid, json, setAt }: DuePush): Promise<void> {
    await this.db.rows(sql`
      with removed as (
        delete from pushers where nid = ${nid} and json = ${json} and extract(epoch from set_at)::bigint = ${setAt}
        returning nid
      )
      delete from push_queue where pusher_nid = (select nid from removed)
    `);
  }

  async deleteExpired(): Promise<void> {
    const isOrphan = sql`not exists (select from pushers where nid = pusher_nid)`;
    await deleteInBatches(this.db, 'push_queue', sql`${IS_EXPIRED} or ${isOrphan}`);
  }
}
