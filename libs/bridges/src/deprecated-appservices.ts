// What `@ganglion/appservices` resolves to. The services' cursors were released as part of it.
import { AppServicesModule as RegistrationsModule } from '@ganglion/users';
import { Module } from '@nestjs/common';
import { BridgeRegistryModule } from './registry.ts';

export * from '@ganglion/users';
export { ServiceCursors, type Packed, type ServiceTransaction } from './cursors.ts';
export { serviceCursorsMigration } from './migrations/index.ts';

@Module({ imports: [BridgeRegistryModule, RegistrationsModule], exports: [BridgeRegistryModule, RegistrationsModule] })
export class AppServicesModule {}
