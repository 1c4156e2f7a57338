import {
  AdminJobsModule,
  AdminRoomBotModule,
  LifecycleModule,
  MessageRetentionModule,
  UserDataHousekeepingModule,
} from '@ganglion/admin';
import { BridgingModule } from '@ganglion/bridges';
import { KeyHousekeepingModule } from '@ganglion/encryption';
import { MediaHousekeepingModule } from '@ganglion/media';
import { OutlineIndexingModule, PushingModule } from '@ganglion/notifications';
import { BackgroundMigrationsModule, Database, Housekeeping, trimLog } from '@ganglion/platform';
import { DelayTimerModule, ProfileChanges, RemoteNameIndexingModule, RoomWritingModule } from '@ganglion/rooms';
import { expireConnections } from '@ganglion/sync';
import { SearchIndexingModule } from '@ganglion/timeline';
import {
  AccountHousekeepingModule,
  DevicesModule,
  OAuthHousekeepingModule,
  RendezvousHousekeepingModule,
  SsoHousekeepingModule,
  Transactions,
} from '@ganglion/users';
import { Module } from '@nestjs/common';

const LOG_ENTRIES_KEPT = 1_000_000;

@Module({
  imports: [
    AccountHousekeepingModule,
    AdminRoomBotModule,
    AdminJobsModule,
    BackgroundMigrationsModule,
    BridgingModule,
    DelayTimerModule,
    DevicesModule,
    KeyHousekeepingModule,
    LifecycleModule,
    MediaHousekeepingModule,
    MessageRetentionModule,
    OutlineIndexingModule,
    PushingModule,
    RemoteNameIndexingModule,
    RoomWritingModule,
    SearchIndexingModule,
    OAuthHousekeepingModule,
    RendezvousHousekeepingModule,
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
