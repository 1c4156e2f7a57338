import { RoomsModule } from '@ganglion/rooms';
import { ReceiptsModule, TimelineModule } from '@ganglion/timeline';
import { AccountDataModule } from '@ganglion/users';
import { Module } from '@nestjs/common';
import { EventBatches } from './outlines/event-batches.ts';
import { OutlineSearch } from './outlines/outline-search.ts';
import { OutlineStore } from './outlines/outline-store.ts';
import { RoomOutlines } from './outlines/room-outlines.ts';
import { Pushers } from './pushers/pushers.ts';
import { OutlineEvaluator } from './rules/outline-evaluator.ts';
import { PushRuleEvaluator } from './rules/push-rule-evaluator.ts';
import { PushRules } from './rules/push-rules.ts';
import { Checkpoints } from './unread/checkpoints.ts';
import { NotificationSearch } from './unread/notification-search.ts';
import { Notifications } from './unread/notifications.ts';
import { Tallies } from './unread/tallies.ts';
import { UndecidedEvents } from './unread/undecided-events.ts';
import { UnreadCounts } from './unread/unread-counts.ts';

const exported = [PushRuleEvaluator, Notifications, Pushers, PushRules, UnreadCounts];

@Module({
  imports: [AccountDataModule, ReceiptsModule, RoomsModule, TimelineModule],
  providers: [
    Checkpoints,
    EventBatches,
    NotificationSearch,
    OutlineEvaluator,
    OutlineSearch,
    OutlineStore,
    RoomOutlines,
    Tallies,
    UndecidedEvents,
    ...exported,
  ],
  exports: exported,
})
export class PushModule {}
