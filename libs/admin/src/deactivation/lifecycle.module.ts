import { E2eeModule } from '@ganglion/encryption';
import { Housekeeping, isPart, type UserPart } from '@ganglion/platform';
import { DelayedEventsModule, RoomWritingModule } from '@ganglion/rooms';
import { EphemeralModule, TimelineModule } from '@ganglion/timeline';
import { AccountData, AccountDataModule, AccountsModule, Profiles, ProfilesModule } from '@ganglion/users';
import { Module } from '@nestjs/common';
import { REMOVALS } from '../removals.ts';
import { AccountLifecycle, USER_PARTS } from './account-lifecycle.ts';

const parts = [...new Set(Object.values(REMOVALS).flatMap(({ user = {} }) => Object.values(user).filter(isPart)))];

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
  providers: [
    AccountLifecycle,
    ...parts,
    { provide: USER_PARTS, inject: parts, useFactory: (...made: UserPart[]) => made },
  ],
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
