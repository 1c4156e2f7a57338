import type { EntryKind } from '@ganglion/platform';

export const ALL_DEVICES = '*';

export interface ToDeviceSent {
  /** The local ones. */
  recipients: [userId: string, deviceIds: string[]][];
  /** There are messages for other servers too. */
  isOutgoing?: true;
}

export const TO_DEVICE_SENT: EntryKind<ToDeviceSent> = {
  name: 'to_device',
  concerns: ({ recipients }) => recipients.map(([userId]) => userId),
};
