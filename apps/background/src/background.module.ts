import { AccountHousekeepingModule } from '@ganglion/accounts';
import { BridgingModule } from '@ganglion/bridging';
import { DelayTimerModule } from '@ganglion/delayed-events';
import { DevicesModule, Transactions } from '@ganglion/devices';
import { KeyHousekeepingModule } from '@ganglion/e2ee';
import { LifecycleModule, UserDataHousekeepingModule } from '@ganglion/lifecycle';
import { MediaHousekeepingModule } from '@ganglion/media';
import { AdminDeskModule, AdminJobsModule, MessageRetentionModule } from '@ganglion/operations';
import { Database, Housekeeping, trimLog } from '@ganglion/platform';
import { PushingModule } from '@ganglion/pushing';
import { ProfileChanges, RoomWritingModule } from '@ganglion/rooms';
import { SearchIndexingModule } from '@ganglion/search';
import { SsoHousekeepingModule } from '@ganglion/sso';
import { expireConnections } from '@ganglion/syncing';
import { Module } from '@nestjs/common';

const LOG_ENTRIES_KEPT = 1_000_000;

@Module({
  imports: [
    AccountHousekeepingModule,
    AdminDeskModule,
    AdminJobsModule,
    BridgingModule,
    DelayTimerModule,
    DevicesModule,
    KeyHousekeepingModule,
    LifecycleModule,
    MediaHousekeepingModule,
    MessageRetentionModule,
    PushingModule,
    RoomWritingModule,
    SearchIndexingModule,
    SsoHousekeepingModule,
    UserDataHousekeepingModule,
  ],
})
export class BackgroundModule {
  constructor(housekeeping: Housekeeping, db: Database, transactions: Transactions, profiles: ProfileChanges) {
    housekeeping.add('trim-log', () => trimLog(db, LOG_ENTRIES_KEPT));
    housekeeping.add('expire-transactions', () => transactions.deleteExpired());
    housekeeping.add('expire-sliding-connections', () => expireConnections(db));
    housekeeping.add('announce-profiles', () => profiles.resume());
  }
}
