import { LifecycleModule } from '@ganglion/admin';
import { PushModule } from '@ganglion/notifications';
import { RoomWritingModule } from '@ganglion/rooms';
import { EphemeralModule, TimelineModule } from '@ganglion/timeline';
import { AccountDataModule, AccountsModule, ProfileLookupModule, ProfilesModule } from '@ganglion/users';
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
