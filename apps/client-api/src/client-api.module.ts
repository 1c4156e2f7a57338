import { DevicesModule, Transactions } from '@ganglion/devices';
import { Database, Housekeeping, trimLog } from '@ganglion/platform';
import { RoomsModule, RoomWritingModule } from '@ganglion/rooms';
import { TimelineModule } from '@ganglion/timeline';
import { ToDeviceSender } from '@ganglion/to-device';
import { Module } from '@nestjs/common';
import { FiltersController } from './user/filters.controller.ts';
import { AccountsApiModule } from './accounts/accounts-api.module.ts';
import { E2eeApiModule } from './e2ee/e2ee-api.module.ts';
import { PushRulesController } from './user/push-rules.controller.ts';
import { DirectoryController } from './rooms/directory.controller.ts';
import { MembershipController } from './rooms/membership.controller.ts';
import { MessagesController } from './rooms/messages.controller.ts';
import { StateController } from './rooms/state.controller.ts';
import { ServerController } from './server/server.controller.ts';
import { ToDeviceController } from './to-device.controller.ts';

const LOG_ENTRIES_KEPT = 1_000_000;

@Module({
  imports: [AccountsApiModule, DevicesModule, E2eeApiModule, RoomsModule, RoomWritingModule, TimelineModule],
  providers: [ToDeviceSender],
  controllers: [
    DirectoryController,
    FiltersController,
    MembershipController,
    MessagesController,
    PushRulesController,
    ServerController,
    StateController,
    ToDeviceController,
  ],
})
export class ClientApiModule {
  constructor(housekeeping: Housekeeping, db: Database, transactions: Transactions) {
    housekeeping.add('trim-log', () => trimLog(db, LOG_ENTRIES_KEPT));
    housekeeping.add('expire-transactions', () => transactions.deleteExpired());
  }
}
