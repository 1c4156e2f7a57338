import { batchesOf, MIB, toColumn, WRITE_LIMITS, type Database } from '@ganglion/platform';
import type { Allowance } from '@ganglion/users';
import { sql } from 'kysely';
import { ALL_DEVICES } from './entries.ts';
import { isForAll, sizeOfMessage, type Message } from './messages.ts';

/** A message, and one existing device that is to get it. */
export interface Delivery {
  readonly serial: number;
  readonly message: Message;
}

/** The bounds on what one send stores, once `*` stands for each of a user's devices. */
export const MAX_DELIVERIES = 50_000;
export const MAX_SEND_BYTES = 256 * MIB;

/**
 * It is the sender's and not the inbox's, so that a flood costs no other sender a message. It covers sharing a room key
 * with 5,000 devices 150 times a day.
 */
export const SENDER_ALLOWANCE: Allowance = { name: 'to_device_sender', bytesPerDay: 1024 * MIB };

/** No row counts for less, so that a bound on bytes is also one on rows. */
export const ROW_BYTES = Math.floor(WRITE_LIMITS.bytes / WRITE_LIMITS.count);

export const weightOf = ({ message }: Delivery): number => Math.max(sizeOfMessage(message), ROW_BYTES);

export const weightOfAll = (deliveries: readonly Delivery[]): number =>
  deliveries.reduce((sum, delivery) => sum + weightOf(delivery), 0);

const LOOK_UP = { count: 2000, bytes: MIB, sizeOf: ({ userId, deviceId }: Message) => userId.length + deviceId.length };

/** In the order of the devices' serials. Nothing if they are beyond the bounds of one send. */
export async function deliveriesOf(db: Database, messages: Iterable<Message>): Promise<Delivery[] | undefined> {
  const found = new Map<number, Delivery>();
  for (const batch of batchesOf(messages, LOOK_UP)) {
    const rows = await db.rows(sql<{ n: number; serial: number }>`
      select w.n, d.nid as serial from unnest(
        ${batch.map(({ userId }) => userId)}::text[], ${batch.map(({ deviceId }) => toColumn(deviceId))}::text[]
      ) with ordinality as w(user_id, device_id, n) cross join lateral (
        select nid from devices where user_id = w.user_id and device_id = w.device_id and w.device_id <> ${ALL_DEVICES}
        union all
        select nid from devices where user_id = w.user_id and w.device_id = ${ALL_DEVICES}
        offset 0
      ) d limit ${sql.lit(MAX_DELIVERIES + 1)}
    `);
    for (const { n, serial } of rows) {
      const message = batch[n - 1];
      // A message that names a device wins over one for all of its user's devices.
      if (message && !(isForAll(message) && found.has(serial))) found.set(serial, { serial, message });
    }
    if (Math.max(rows.length, found.size) > MAX_DELIVERIES) return undefined;
  }
  const deliveries = [...found.values()];
  return weightOfAll(deliveries) > MAX_SEND_BYTES ? undefined : deliveries.sort((a, b) => a.serial - b.serial);
}
