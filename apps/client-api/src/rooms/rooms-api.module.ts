import { NoticesModule, ReportsModule } from '@ganglion/admin';
import { PushRuleCarryOverModule } from '@ganglion/notifications';
import { DelayedEventsModule, DiscoveryModule, RoomsModule, RoomWritingModule, UpgradesModule } from '@ganglion/rooms';
import { EphemeralModule, ReceiptsModule, TimelineModule } from '@ganglion/timeline';
import { AccountsModule, DevicesModule } from '@ganglion/users';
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
    PushRuleCarryOverModule,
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
