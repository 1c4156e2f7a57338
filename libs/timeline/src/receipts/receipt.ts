import type { EntryKind } from '@ganglion/platform';

export type ReceiptType = 'm.read' | 'm.read.private';

/** The thread ID of a receipt that covers every thread. */
export const UNTHREADED = '';
export const MAIN_THREAD = 'main';

export interface NewReceipt {
  readonly roomId: string;
  readonly userId: string;
  readonly type: ReceiptType;
  readonly threadId: string;
  readonly eventId: string;
  /** 0 if another server's user has read an event that is not in our timeline yet. */
  readonly eventPosition: number;
  readonly ts: number;
}

export interface Receipt extends NewReceipt {
  /** Of the receipt itself, in the log. */
  readonly position: number;
}

export const RECEIPT_SENT: EntryKind<NewReceipt> = {
  name: 'receipt',
  concerns: ({ roomId, userId }) => [roomId, userId],
};
