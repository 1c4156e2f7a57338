import { AccountDataModule } from '@ganglion/account-data';
import { ReceiptsModule } from '@ganglion/receipts';
import { RoomsModule } from '@ganglion/rooms';
import { TimelineModule } from '@ganglion/timeline';
import { Module } from '@nestjs/common';
import { Judges } from './judges.ts';
import { Notifications } from './notifications.ts';
import { PushRules } from './push-rules.ts';
import { Pushers } from './pushers.ts';
import { UnreadCounts } from './unread-counts.ts';
import { UnreadEvents } from './unread-events.ts';

const exported = [Judges, Notifications, Pushers, PushRules, UnreadCounts];

@Module({
  imports: [AccountDataModule, ReceiptsModule, RoomsModule, TimelineModule],
  providers: [UnreadEvents, ...exported],
  exports: exported,
})
export class PushModule {}
