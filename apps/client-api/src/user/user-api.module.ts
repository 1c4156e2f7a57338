import { AccountDataModule } from '@ganglion/account-data';
import { AccountsModule } from '@ganglion/accounts';
import { EphemeralModule } from '@ganglion/ephemeral';
import { LifecycleModule } from '@ganglion/lifecycle';
import { ProfileLookupModule, ProfilesModule } from '@ganglion/profiles';
import { PushModule } from '@ganglion/push';
import { RoomWritingModule } from '@ganglion/rooms';
import { TimelineModule } from '@ganglion/timeline';
import { Module } from '@nestjs/common';
import { AccountDataController, AccountDataDeletionController } from './account-data.controller.ts';
import { FiltersController } from './filters.controller.ts';
import { NotificationsController } from './notifications.controller.ts';
import { PresenceController } from './presence.controller.ts';
import { ProfileController } from './profile.controller.ts';
import { PushRulesController } from './push-rules.controller.ts';

@Module({
  imports: [
    AccountDataModule,
    AccountsModule,
    EphemeralModule,
    LifecycleModule,
    ProfileLookupModule,
    ProfilesModule,
    PushModule,
    RoomWritingModule,
    TimelineModule,
  ],
  controllers: [
    AccountDataController,
    AccountDataDeletionController,
    FiltersController,
    NotificationsController,
    PresenceController,
    ProfileController,
    PushRulesController,
  ],
})
export class UserApiModule {}
