import { Database, LogWriter, ServerIdentity } from '@ganglion/platform';
import type { RoomRange } from '@ganglion/rooms';
import { Injectable } from '@nestjs/common';
import { sql } from 'kysely';
import { ADD_RECEIPT } from './functions.ts';
import type { NewReceipt, Receipt } from './receipt.ts';

const COLUMNS = sql.raw(`
  r.position, r.room_id as "roomId", r.user_id as "userId", r.type, r.thread_id as "threadId",
  r.event_id as "eventId", r.event_position as "eventPosition", r.ts
`);

@Injectable()
export class ReceiptStore {
  constructor(
    private readonly db: Database,
    private readonly log: LogWriter,
    private readonly identity: ServerIdentity,
  ) {}

  /** Does nothing if the user's receipt of that kind is as far already. */
  async add(receipt: NewReceipt): Promise<void> {
    const args = { ...receipt, isShared: receipt.type === 'm.read' && this.identity.owns(receipt.userId) };
    await this.log.write(ADD_RECEIPT, args);
  }

  /** The receipts that were last moved within each range, private ones included. */
  async within(ranges: readonly RoomRange[]): Promise<Receipt[]> {
    if (ranges.length === 0) return [];
    return this.db.rows(sql<Receipt>`
      select ${COLUMNS}
      from unnest(
        ${ranges.map((range) => range.roomId)}::text[],
        ${ranges.map((range) => range.after)}::bigint[],
        ${ranges.map((range) => range.upTo)}::bigint[]
      ) as w(room_id, after, up_to)
      cross join lateral (
        select * from receipts where room_id = w.room_id and position > w.after and position <= w.up_to offset 0
      ) r
    `);
  }

  /** In each room, the receipts on the given events, and the user's own wherever they are. */
  async about(eventIdsByRoom: ReadonlyMap<string, readonly string[]>, userId: string): Promise<Receipt[]> {
    if (eventIdsByRoom.size === 0) return [];
    return this.db.rows(sql<Receipt>`
      select ${COLUMNS} from (
        select * from receipts where user_id = ${userId}
        union select * from receipts where event_id = any(${[...eventIdsByRoom.values()].flat()}::text[])
        offset 0
      ) r where room_id = any(${[...eventIdsByRoom.keys()]}::text[])
    `);
  }

  ofUsers(userIds: readonly string[]): Promise<Receipt[]> {
    return this.db.rows(sql<Receipt>`select ${COLUMNS} from receipts r where user_id = any(${userIds}::text[])`);
  }
}
