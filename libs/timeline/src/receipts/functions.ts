import { entry, logOperation, sqlFunction } from '@ganglion/platform';
import receiptSql from './sql/receipt.sql';
import { RECEIPT_SENT, type NewReceipt } from './tables.ts';

/** `isShared` is whether the room's other servers may hear of it. */
export const ADD_RECEIPT = logOperation<NewReceipt & { isShared: boolean }, 'behind'>(
  sqlFunction(receiptSql),
  ({ isShared, ...receipt }) => [entry(RECEIPT_SENT, receipt)],
);
