import { AllowancesModule, DevicesModule } from '@ganglion/users';
import { Module } from '@nestjs/common';
import { RoomWritingModule } from '../rooms.module.ts';
import { DelayStore } from './delay-store.ts';
import { DelayedEvents } from './delayed-events.ts';
import { DelayedSender } from './delayed-sender.ts';
import { DueEvents } from './due-events.ts';

const providers = [DelayedEvents, DelayedSender, DelayStore];

@Module({ imports: [AllowancesModule, DevicesModule, RoomWritingModule], providers, exports: providers })
export class DelayedEventsModule {}

/** For the process that sends them. */
@Module({ imports: [DelayedEventsModule], providers: [DueEvents] })
export class DelayTimerModule {}
