export { EdusModule } from './edus.module.ts';
export { ReceivedEdus } from './received-edus.ts';
export { receivedTransactionsMigration } from './received-transactions.ts';
/** @public */
export { ReceivedTransactions } from './received-transactions.ts';
