import { batchesOf, LoadBatcher, MIB, toColumn, WRITE_LIMITS, type Database } from '@ganglion/platform';
import type { Allowance } from '@ganglion/users';
import { sql } from 'kysely';
import { FIND_DEVICES } from './functions.ts';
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

/** Sends to so few named devices share a query. */
const FEW_DEVICES = 16;

type Address = Pick<Message, 'userId' | 'deviceId'>;

/** A device of the address that is `n`th in a list, counting from 1. */
interface Found {
  readonly n: number;
  readonly serial: number;
}

/** Finds the devices that messages are for, before the log's lock is taken. */
export class Recipients {
  private readonly serials = new LoadBatcher(async (keys) => {
    const rows = await this.lookUp(keys.map((key) => JSON.parse(key) as Address));
    const serials = new Map(rows.map(({ n, serial }) => [keys[n - 1], serial]));
    return (key) => serials.get(key);
  });

  constructor(private readonly db: Database) {}

  /** In the order of the devices' serials. Nothing if they are beyond the bounds of one send. */
  async deliveriesOf(messages: Iterable<Message>): Promise<Delivery[] | undefined> {
    const found = new Map<number, Delivery>();
    for (const batch of batchesOf(messages, LOOK_UP)) {
      const isSmall = batch.length <= FEW_DEVICES && !batch.some(isForAll);
      const rows = await (isSmall ? this.lookUpWithOthers(batch) : this.lookUp(batch));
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

  private async lookUpWithOthers(addresses: readonly Address[]): Promise<Found[]> {
    const keys = addresses.map(({ userId, deviceId }) => JSON.stringify({ userId, deviceId }));
    const serialOf = await this.serials.load(keys);
    return keys.map(serialOf).flatMap((serial, index) => (serial === undefined ? [] : { n: index + 1, serial }));
  }

  private lookUp(addresses: readonly Address[]): Promise<Found[]> {
    const userIds = addresses.map(({ userId }) => userId);
    const deviceIds = addresses.map(({ deviceId }) => toColumn(deviceId));
    return this.db.rows(
      sql<Found>`select n, serial from ${FIND_DEVICES.id}(${userIds}, ${deviceIds}, ${MAX_DELIVERIES + 1})`,
    );
  }
}
