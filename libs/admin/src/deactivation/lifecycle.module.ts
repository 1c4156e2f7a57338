import { E2eeModule } from '@ganglion/encryption';
import { Housekeeping } from '@ganglion/platform';
import { DelayedEventsModule, RoomWritingModule } from '@ganglion/rooms';
import { EphemeralModule, TimelineModule } from '@ganglion/timeline';
import { AccountData, AccountDataModule, AccountsModule, Profiles, ProfilesModule } from '@ganglion/users';
import { Module } from '@nestjs/common';
import { AccountLifecycle } from './account-lifecycle.ts';

/** For every process that registers or deactivates accounts, or finishes what another began. */
@Module({
  imports: [
    AccountDataModule,
    AccountsModule,
    DelayedEventsModule,
    E2eeModule,
    EphemeralModule,
    RoomWritingModule,
    TimelineModule,
  ],
  providers: [AccountLifecycle],
})
export class LifecycleModule {}

/** Mends what the previous release has stored of users, also while it runs beside this one. */
@Module({ imports: [AccountDataModule, ProfilesModule] })
export class UserDataHousekeepingModule {
  constructor(housekeeping: Housekeeping, accountData: AccountData, profiles: Profiles) {
    housekeeping.add('strip-account-data-from-log', () => accountData.stripFromLog());
    housekeeping.add('fold-names', () => profiles.refoldNames());
  }
}
