import { entry, logOperation, sqlFunction } from '@ganglion/platform';
import { CLAIM_TRANSACTION } from '@ganglion/users';
import { TO_DEVICE_SENT, type ToDeviceSent } from './entries.ts';
import type { MessageRow } from './messages.ts';
import consumeToDeviceSql from './sql/consume-to-device.sql';
import deleteOutgoingToDeviceSql from './sql/delete-outgoing-to-device.sql';
import deliverToDevicesSql from './sql/deliver-to-devices.sql';
import readInboxesSql from './sql/read-inboxes.sql';
import receivedToDeviceSql from './sql/received-to-device.sql';
import toDeviceSql from './sql/to-device.sql';

export const READ_INBOXES = sqlFunction(readInboxesSql);
export const CONSUME_TO_DEVICE = sqlFunction(consumeToDeviceSql);
export const DELETE_OUTGOING_TO_DEVICE = sqlFunction(deleteOutgoingToDeviceSql);
const DELIVER_TO_DEVICES = sqlFunction(deliverToDevicesSql);

/** `device` and `key` name the sender's transaction. */
export const SEND_TO_DEVICE = logOperation<
  {
    device: number;
    key: string;
    messages: readonly MessageRow[];
    outgoing: readonly { destination: string; edu: string }[];
  },
  'duplicate',
  [ToDeviceSent['recipients']]
>(sqlFunction(toDeviceSql, CLAIM_TRANSACTION, DELIVER_TO_DEVICES), ({ outgoing }, recipients) => [
  entry(TO_DEVICE_SENT, { recipients, isOutgoing: outgoing.length > 0 || undefined }),
]);

/** Each send takes a position of its own, also one that is a repeat and delivers nothing. */
export const RECEIVE_TO_DEVICE = logOperation<
  { origin: string; sends: readonly { id: string; messages: readonly MessageRow[] }[] },
  never,
  [ofEachSend: readonly ToDeviceSent['recipients'][]]
>(sqlFunction(receivedToDeviceSql, DELIVER_TO_DEVICES), (_, ofEachSend) =>
  ofEachSend.map((recipients) => entry(TO_DEVICE_SENT, { recipients })),
);
