import { DevicesModule } from '@ganglion/devices';
import { RoomsModule } from '@ganglion/rooms';
import { TimelineModule } from '@ganglion/timeline';
import { Inboxes } from '@ganglion/to-device';
import { Module } from '@nestjs/common';
import { Notifier } from './notifier.ts';
import { RecentEvents } from './recent-events.ts';
import { InvitesSection } from './sections/invites.ts';
import { RoomEventsSource } from './sections/room-events-source.ts';
import { TimelinesSection } from './sections/timelines.ts';
import { Sync } from './sync.ts';

@Module({
  imports: [DevicesModule, RoomsModule, TimelineModule],
  providers: [Inboxes, InvitesSection, Notifier, RecentEvents, RoomEventsSource, Sync, TimelinesSection],
  exports: [Sync],
})
export class SyncingModule {}
