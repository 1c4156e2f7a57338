export { ReadMarks, type UserMarks } from './read-marks.ts';
export { receiptContent } from './receipt-event.ts';
export { ReceiptStore } from './receipt-store.ts';
export { ReceiptsModule } from './receipts.module.ts';
export { FULLY_READ, Receipts } from './receipts.ts';
export { MAIN_THREAD, RECEIPT_SENT, receiptsMigration, UNTHREADED, type Receipt } from './tables.ts';
export { receiptUpdate, RemoteReceipts } from './remote-receipts.ts';
