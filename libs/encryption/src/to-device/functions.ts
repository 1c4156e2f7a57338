import { entry, logOperation, sqlFunction } from '@ganglion/platform';
import { CLAIM_TRANSACTION } from '@ganglion/users';
import { TO_DEVICE_SENT, type ToDeviceSent } from './entries.ts';
import type { PieceRows } from './pieces.ts';
import consumeToDeviceSql from './sql/consume-to-device.sql';
import deleteOutgoingToDeviceSql from './sql/delete-outgoing-to-device.sql';
import deliverToDevicesSql from './sql/deliver-to-devices.sql';
import findDevicesSql from './sql/find-devices.sql';
import readInboxesSql from './sql/read-inboxes.sql';
import receivedToDeviceSql from './sql/received-to-device.sql';
import toDeviceSql from './sql/to-device.sql';

export const FIND_DEVICES = sqlFunction(findDevicesSql);
export const READ_INBOXES = sqlFunction(readInboxesSql);
export const CONSUME_TO_DEVICE = sqlFunction(consumeToDeviceSql);
export const DELETE_OUTGOING_TO_DEVICE = sqlFunction(deleteOutgoingToDeviceSql);
const DELIVER_TO_DEVICES = sqlFunction(deliverToDevicesSql);

/** `device` and `key` name the sender's transaction, which its last piece completes. */
export const SEND_TO_DEVICE = logOperation<
  { device: number; key: string; piece: PieceRows },
  'duplicate',
  [announcement: ToDeviceSent]
>(sqlFunction(toDeviceSql, CLAIM_TRANSACTION, DELIVER_TO_DEVICES), (_, announcement) => [
  entry(TO_DEVICE_SENT, announcement),
]);

/** Each piece takes a position of its own, also one that is a repeat and delivers nothing. */
export const RECEIVE_TO_DEVICE = logOperation<
  { origin: string; sends: readonly { id: string; piece: PieceRows }[] },
  never,
  [announcements: readonly ToDeviceSent[]]
>(sqlFunction(receivedToDeviceSql, DELIVER_TO_DEVICES), (_, announcements) =>
  announcements.map((announcement) => entry(TO_DEVICE_SENT, announcement)),
);
