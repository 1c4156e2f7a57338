import { Database, limitRefusalsIn, LogWriter, Metrics, MIB, ServerIdentity } from '@ganglion/platform';
import type { RoomRange } from '@ganglion/rooms';
import { Injectable } from '@nestjs/common';
import { sql, type RawBuilder } from 'kysely';
import type { Counter } from 'prom-client';
import { ADD_RECEIPT } from './functions.ts';
import { MAIN_THREAD, UNTHREADED, type NewReceipt, type Receipt } from './receipt.ts';

/** Of one user, in all rooms. Any event may be a thread's root, and clients never delete receipts, so the oldest make way. */
const MAX_THREAD_RECEIPTS = 10_000;
/** More than one, so that a surplus shrinks. */
const EVICTED_AT_ONCE = 2;
/** Of other users' receipts in one read, which is about 15,000 real ones. */
const MAX_OTHERS_BYTES = 4 * MIB;
/** What a receipt counts for beyond its IDs. */
const ROW_BYTES = 128;
/** The newest of a room, from which those that fit are chosen. One user's thread receipts cannot be all of them. */
const MAX_CANDIDATES = 3 * MAX_THREAD_RECEIPTS;

const COLUMNS = sql.raw(`
  r.position, r.room_id as "roomId", r.user_id as "userId", r.type, r.thread_id as "threadId",
  r.event_id as "eventId", r.event_position as "eventPosition", r.ts
`);

@Injectable()
export class ReceiptStore {
  private readonly refusals: Counter;

  constructor(
    private readonly db: Database,
    private readonly log: LogWriter,
    private readonly identity: ServerIdentity,
    metrics: Metrics,
  ) {
    this.refusals = limitRefusalsIn(metrics);
  }

  /** Does nothing if the user's receipt of that kind is as far already. */
  async add(receipt: NewReceipt): Promise<void> {
    const args = { ...receipt, isShared: receipt.type === 'm.read' && this.identity.owns(receipt.userId) };
    const { committed } = await this.log.write(ADD_RECEIPT, args);
    if (committed && ![UNTHREADED, MAIN_THREAD].includes(receipt.threadId)) await this.evictSurplus(receipt.userId);
  }

  /** The receipts that were last moved within each range, private ones included: all the user's own, and others that fit. */
  async within(ranges: readonly RoomRange[], userId: string = ''): Promise<Receipt[]> {
    if (ranges.length === 0) return [];
    const found = sql`
      select r.* from unnest(
        ${ranges.map((range) => range.roomId)}::text[],
        ${ranges.map((range) => range.after)}::bigint[],
        ${ranges.map((range) => range.upTo)}::bigint[]
      ) as w(room_id, after, up_to)
      cross join lateral (
        (
          select * from receipts
          where room_id = w.room_id and position > w.after and position <= w.up_to and user_id <> ${userId}
          order by position desc limit ${sql.lit(MAX_CANDIDATES)}
        ) union all (
          select * from (select * from receipts where user_id = ${userId} and room_id = w.room_id offset 0) own
          where position > w.after and position <= w.up_to
        ) offset 0
      ) r
    `;
    return this.fitting(found, userId);
  }

  /** In each room, the receipts on the given events that fit, and the user's own wherever they are. */
  async about(eventIdsByRoom: ReadonlyMap<string, readonly string[]>, userId: string): Promise<Receipt[]> {
    if (eventIdsByRoom.size === 0) return [];
    const found = sql`
      select * from (
        select * from receipts where user_id = ${userId}
        union select * from receipts where event_id = any(${[...eventIdsByRoom.values()].flat()}::text[])
        offset 0
      ) r where room_id = any(${[...eventIdsByRoom.keys()]}::text[])
    `;
    return this.fitting(found, userId);
  }

  ofUsers(userIds: readonly string[]): Promise<Receipt[]> {
    return this.db.rows(sql<Receipt>`select ${COLUMNS} from receipts r where user_id = any(${userIds}::text[])`);
  }

  /**
   * A client works out what is unread from its user's own receipts, so those are never cut. For the others, rooms take
   * turns, and so do the users in a room, with threads last. What is left out is the oldest of whoever has most.
   */
  private async fitting(found: RawBuilder<unknown>, userId: string): Promise<Receipt[]> {
    const rows = await this.db.rows(sql<Receipt & { isCut: boolean }>`
      with by_user as (
        select *, row_number() over (
          partition by room_id, user_id collate "C", type = 'm.read'
          order by thread_id not in (${UNTHREADED}, ${MAIN_THREAD}), position desc
        ) as user_turn
        from (${found}) found
      ), by_room as (
        select *, row_number() over (partition by room_id order by type <> 'm.read', user_turn, position desc) as room_turn,
          case when user_id = ${userId} then 0
            else octet_length(room_id || user_id || thread_id || event_id) + ${sql.lit(ROW_BYTES)}
          end as bytes
        from by_user
      ), summed as (
        select *, sum(bytes) over (order by type <> 'm.read', room_turn, position desc rows unbounded preceding) as total
        from by_room
      )
      select ${COLUMNS}, total > ${sql.lit(MAX_OTHERS_BYTES)} as "isCut" from summed r
      where bytes = 0 or total - bytes <= ${sql.lit(MAX_OTHERS_BYTES)}
    `);
    if (rows.some(({ isCut }) => isCut)) this.refusals.inc({ limit: 'sync_receipts' });
    return rows;
  }

  /** Outside the log's lock. It waits for no row, since a write under the lock may be waiting for one of its own. */
  private async evictSurplus(userId: string): Promise<void> {
    const inThreads = sql`receipts where user_id = ${userId} and thread_id not in (${UNTHREADED}, ${MAIN_THREAD})`;
    const evicted = await this.db.rows(sql<{ position: number }>`
      delete from receipts where ctid = any(array(
        select ctid from ${inThreads} order by position limit (
          select least(greatest(count(*) - ${MAX_THREAD_RECEIPTS}, 0), ${EVICTED_AT_ONCE}) from ${inThreads}
        ) for update skip locked
      )) returning position
    `);
    if (evicted.length > 0) this.refusals.inc({ limit: 'thread_receipts' }, evicted.length);
  }
}
