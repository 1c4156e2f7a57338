import { entry, logOperation, sqlFunction } from '@ganglion/platform';
import { RECEIPT_SENT, type NewReceipt } from './receipt.ts';
import receiptSql from './sql/receipt.sql';

/** `isShared` is whether the room's other servers may hear of it. */
export const ADD_RECEIPT = logOperation<NewReceipt & { isShared: boolean }, 'behind'>(
  sqlFunction(receiptSql),
  ({ isShared, ...receipt }) => [entry(RECEIPT_SENT, receipt)],
);
