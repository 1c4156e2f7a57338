import { AccountsModule } from '@ganglion/accounts';
import { AppServicesModule } from '@ganglion/appservices';
import { KeyCountsModule } from '@ganglion/e2ee';
import { EphemeralFollowerModule } from '@ganglion/ephemeral';
import { RoomsModule } from '@ganglion/rooms';
import { Module } from '@nestjs/common';
import { Interests } from './interests.ts';
import { Packer } from './packer.ts';
import { ActivitySection } from './sections/activity.ts';
import { EncryptionSection } from './sections/encryption.ts';
import { EventsSection } from './sections/events.ts';
import { ServiceCourier } from './service-courier.ts';
import { Streams } from './streams.ts';

/** Sends application services their transactions. */
@Module({
  imports: [AccountsModule, AppServicesModule, EphemeralFollowerModule, KeyCountsModule, RoomsModule],
  providers: [ActivitySection, EncryptionSection, EventsSection, Interests, Packer, ServiceCourier, Streams],
})
export class BridgingModule {}
