export { sendingMigration } from './queue/migration.ts';
export { MAX_EDUS, MAX_PDUS } from './queue/transaction.ts';
export { BackOffResetModule, SendingModule } from './sending.module.ts';
