import { AccountsModule } from '@ganglion/accounts';
import { DelayedEventsModule } from '@ganglion/delayed-events';
import { DevicesModule } from '@ganglion/devices';
import { DiscoveryModule } from '@ganglion/discovery';
import { EphemeralModule } from '@ganglion/ephemeral';
import { NoticesModule } from '@ganglion/operations';
import { ReceiptsModule } from '@ganglion/receipts';
import { ReportsModule } from '@ganglion/reports';
import { RoomsModule, RoomWritingModule } from '@ganglion/rooms';
import { TimelineModule } from '@ganglion/timeline';
import { UpgradesModule } from '@ganglion/upgrades';
import { Module } from '@nestjs/common';
import { ActivityController } from './activity.controller.ts';
import { CreationController } from './creation.controller.ts';
import { MembershipController } from './membership.controller.ts';
import { MessagesController } from './messages.controller.ts';
import { OwnMembershipController } from './own-membership.controller.ts';
import { RelationsController } from './relations.controller.ts';
import { ReportsController } from './reports.controller.ts';
import { StateController } from './state.controller.ts';

@Module({
  imports: [
    AccountsModule,
    DelayedEventsModule,
    DevicesModule,
    DiscoveryModule,
    EphemeralModule,
    NoticesModule,
    ReceiptsModule,
    ReportsModule,
    RoomsModule,
    RoomWritingModule,
    TimelineModule,
    UpgradesModule,
  ],
  controllers: [
    ActivityController,
    CreationController,
    MembershipController,
    MessagesController,
    OwnMembershipController,
    RelationsController,
    ReportsController,
    StateController,
  ],
})
export class RoomsApiModule {}
