export { federationFunctions } from './all-functions.ts';
export { GraphResolvingModule, GraphServingModule } from './graph.module.ts';
export * from './migrations/index.ts';
export { EdusModule } from './receiving/edus.module.ts';
export { ReceivedEdus } from './receiving/received-edus.ts';
export { ReceivedPdus, type PduResults } from './receiving/received-pdus.ts';
export { federationRemoval } from './removal.ts';
export { SendJobs } from './sending/delivery/send-jobs.ts';
export { Destinations } from './sending/queue/destinations.ts';
export { MAX_EDUS, MAX_PDUS } from './sending/queue/transaction.ts';
export { BackOffResetModule, DestinationsModule, SendingModule } from './sending/sending.module.ts';
export { GraphReader, type MissingEventsQuery } from './serving/graph-reader.ts';
export { HostedHandshakes, type JoinedRoom, type Template } from './serving/hosted-handshakes.ts';
export { ReceivedInvites } from './serving/received-invites.ts';

// Released, so kept, though no other library imports them.
/** @public */
export { pduList } from './fetching/peer-room.ts';
/** @public */
export { ReceivedTransactions } from './receiving/received-transactions.ts';
export * from './deprecated.ts';
