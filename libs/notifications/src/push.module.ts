import { RoomsModule } from '@ganglion/rooms';
import { ReceiptsModule, TimelineModule } from '@ganglion/timeline';
import { AccountDataModule } from '@ganglion/users';
import { Module } from '@nestjs/common';
import { Pushers } from './pushers/pushers.ts';
import { PushRuleEvaluator } from './rules/push-rule-evaluator.ts';
import { PushRules } from './rules/push-rules.ts';
import { Notifications } from './unread/notifications.ts';
import { UnreadCounts } from './unread/unread-counts.ts';
import { UnreadEvents } from './unread/unread-events.ts';

const exported = [PushRuleEvaluator, Notifications, Pushers, PushRules, UnreadCounts];

@Module({
  imports: [AccountDataModule, ReceiptsModule, RoomsModule, TimelineModule],
  providers: [UnreadEvents, ...exported],
  exports: exported,
})
export class PushModule {}
