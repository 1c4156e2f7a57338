export { pduList } from './fetching/peer-room.ts';
export { GraphResolvingModule, GraphServingModule } from './graph.module.ts';
export { ReceivedPdus, type PduResults } from './receiving/received-pdus.ts';
export { GraphReader, type MissingEventsQuery } from './serving/graph-reader.ts';
export { HostedHandshakes, type JoinedRoom, type Template } from './serving/hosted-handshakes.ts';
export { ReceivedInvites } from './serving/received-invites.ts';
export { growingHolesMigration } from './store/migration.ts';
