import { Database, deleteInBatches, sha256 } from '@ganglion/platform';
import { Injectable } from '@nestjs/common';
import { sql } from 'kysely';
import type { Session } from './session.ts';

/** A request that must take effect once. The operation that it causes writes its row, in the same commit. */
export interface Transaction {
  readonly deviceSerial: number;
  readonly key: string;
  /** As the client gave it. */
  readonly id: string;
}

/** A transaction ID is scoped to a device and to the rest of the request's path. */
export function transactionOf(
  { deviceSerial }: Pick<Session, 'deviceSerial'>,
  path: readonly string[],
  id: string,
): Transaction {
  return { deviceSerial, key: sha256(JSON.stringify([...path, id])).slice(0, 22), id };
}

/** No device has this serial. It marks a delayed event, whose delay ID serves as its transaction ID. */
export const DELAYED_SERIAL = 0;

export function delayedTransaction(delayId: string): Transaction {
  return { deviceSerial: DELAYED_SERIAL, key: delayId, id: delayId };
}

@Injectable()
export class Transactions {
  constructor(private readonly db: Database) {}

  /** The event that the transaction made, if it has been done. */
  async eventIdOf({ deviceSerial, key }: Transaction): Promise<string | undefined> {
    const row = await this.db.builder
      .selectFrom('transactions')
      .select('event_id')
      .where('device_nid', '=', deviceSerial)
      .where('key', '=', key)
      .executeTakeFirst();
    return row?.event_id ?? undefined;
  }

  /** A week covers a phone that lost the answer and then stayed offline. */
  async deleteExpired(): Promise<void> {
    await deleteInBatches(this.db, 'transactions', sql`created_at < now() - interval '7 days'`);
  }
}
