export { SendJobs } from './delivery/send-jobs.ts';
export { Destinations } from './queue/destinations.ts';
export { sendingMigration } from './queue/migration.ts';
export { MAX_EDUS, MAX_PDUS } from './queue/transaction.ts';
export { BackOffResetModule, DestinationsModule, SendingModule } from './sending.module.ts';
