export { AppService } from './app-service.ts';
export { AppServices } from './app-services.ts';
export { AppServicesModule } from './appservices.module.ts';
export { ServiceCursors, serviceCursorsMigration, type Packed, type ServiceTransaction } from './cursors.ts';
export { NetworkRooms, networkRoomsMigration } from './network-rooms.ts';
export { loadRegistrations } from './registration-files.ts';
export { isSuccess, ServiceClient } from './service-client.ts';
export { ServiceQueries } from './service-queries.ts';
export { ThirdParties, type LookupKind } from './third-parties.ts';
