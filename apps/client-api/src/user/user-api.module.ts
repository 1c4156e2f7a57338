import { AccountDataModule } from '@ganglion/account-data';
import { AccountsModule } from '@ganglion/accounts';
import { EphemeralModule } from '@ganglion/ephemeral';
import { Housekeeping } from '@ganglion/platform';
import { ProfileLookupModule, ProfilesModule } from '@ganglion/profiles';
import { PushModule } from '@ganglion/push';
import { ProfileChanges, RoomWritingModule } from '@ganglion/rooms';
import { TimelineModule } from '@ganglion/timeline';
import { Module } from '@nestjs/common';
import { AccountDataController } from './account-data.controller.ts';
import { AccountLifecycle } from './account-lifecycle.ts';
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
    ProfileLookupModule,
    ProfilesModule,
    PushModule,
    RoomWritingModule,
    TimelineModule,
  ],
  providers: [AccountLifecycle],
  controllers: [
    AccountDataController,
    FiltersController,
    NotificationsController,
    PresenceController,
    ProfileController,
    PushRulesController,
  ],
})
export class UserApiModule {
  constructor(housekeeping: Housekeeping, profiles: ProfileChanges) {
    housekeeping.add('announce-profiles', () => profiles.resume());
  }
}
