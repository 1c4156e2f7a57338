import { KeyExchangeModule } from '@ganglion/encryption';
import { PeersModule } from '@ganglion/peers';
import { Housekeeping } from '@ganglion/platform';
import { RoomsModule } from '@ganglion/rooms';
import { EphemeralFollowerModule } from '@ganglion/timeline';
import { Module } from '@nestjs/common';
import { BackOffReset } from './delivery/back-off-reset.ts';
import { Courier } from './delivery/courier.ts';
import { Deliveries } from './delivery/deliveries.ts';
import { SendJobs } from './delivery/send-jobs.ts';
import { ActivityItems } from './fan-out/activity-items.ts';
import { Audience } from './fan-out/audience.ts';
import { Batches } from './fan-out/batches.ts';
import { DeviceItems } from './fan-out/device-items.ts';
import { FanOut } from './fan-out/fan-out.ts';
import { Destinations } from './queue/destinations.ts';
import { Outbox } from './queue/outbox.ts';

@Module({ providers: [Destinations, SendJobs], exports: [Destinations, SendJobs] })
export class DestinationsModule {}

/** For the process that other servers call. */
@Module({ imports: [DestinationsModule, PeersModule], providers: [BackOffReset] })
export class BackOffResetModule {}

@Module({
  imports: [DestinationsModule, EphemeralFollowerModule, PeersModule, KeyExchangeModule, RoomsModule],
  providers: [ActivityItems, Audience, Batches, Courier, Deliveries, DeviceItems, FanOut, Outbox],
})
export class SendingModule {
  constructor(housekeeping: Housekeeping, outbox: Outbox) {
    housekeeping.add('expire-outbox', () => outbox.deleteExpired());
  }
}
