import { Housekeeping } from '@ganglion/platform';
import { RoomsModule } from '@ganglion/rooms';
import { ReceiptsModule, RecentEventsModule } from '@ganglion/timeline';
import { AccountDataModule } from '@ganglion/users';
import { Module } from '@nestjs/common';
import { PushModule } from '../push.module.ts';
import { Badges } from './badges.ts';
import { Payloads } from './payloads.ts';
import { PushCourier } from './push-courier.ts';
import { PushDeliveries } from './push-deliveries.ts';
import { PushFanOut } from './push-fan-out.ts';
import { PushJobs } from './push-jobs.ts';
import { PushQueue } from './push-queue.ts';
import { Recipients } from './recipients.ts';

/** Sends notifications to push gateways. */
@Module({
  imports: [AccountDataModule, PushModule, ReceiptsModule, RecentEventsModule, RoomsModule],
  providers: [Badges, Payloads, PushCourier, PushDeliveries, PushFanOut, PushJobs, PushQueue, Recipients],
})
export class PushingModule {
  constructor(housekeeping: Housekeeping, queue: PushQueue) {
    housekeeping.add('expire-pushes', () => queue.deleteExpired());
  }
}
