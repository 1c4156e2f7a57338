export { EdusModule } from './edus.module.ts';
export { ReceivedEdus } from './received-edus.ts';
export { ReceivedTransactions, receivedTransactionsMigration } from './received-transactions.ts';
