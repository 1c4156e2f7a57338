import { AccountDataModule } from '@ganglion/account-data';
import { AccountsModule } from '@ganglion/accounts';
import { DelayedEventsModule } from '@ganglion/delayed-events';
import { E2eeModule } from '@ganglion/e2ee';
import { EphemeralModule } from '@ganglion/ephemeral';
import { RoomWritingModule } from '@ganglion/rooms';
import { Module } from '@nestjs/common';
import { AccountLifecycle } from './account-lifecycle.ts';

/** For every process that registers or deactivates accounts, or finishes what another began. */
@Module({
  imports: [AccountDataModule, AccountsModule, DelayedEventsModule, E2eeModule, EphemeralModule, RoomWritingModule],
  providers: [AccountLifecycle],
})
export class LifecycleModule {}
