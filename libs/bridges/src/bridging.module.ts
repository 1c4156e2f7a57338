import { KeyCountsModule } from '@ganglion/encryption';
import { RoomsModule } from '@ganglion/rooms';
import { EphemeralFollowerModule } from '@ganglion/timeline';
import { AccountsModule, AppServicesModule } from '@ganglion/users';
import { Module } from '@nestjs/common';
import { Interests } from './interests.ts';
import { Packer } from './packer.ts';
import { BridgeRegistryModule } from './registry.ts';
import { ActivitySection } from './sections/activity.ts';
import { EncryptionSection } from './sections/encryption.ts';
import { EventsSection } from './sections/events.ts';
import { ServiceCourier } from './service-courier.ts';
import { Streams } from './streams.ts';

/** Sends application services their transactions. */
@Module({
  imports: [
    AccountsModule,
    AppServicesModule,
    BridgeRegistryModule,
    EphemeralFollowerModule,
    KeyCountsModule,
    RoomsModule,
  ],
  providers: [ActivitySection, EncryptionSection, EventsSection, Interests, Packer, ServiceCourier, Streams],
})
export class BridgingModule {}
