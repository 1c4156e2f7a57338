import { Backlog, Inboxes, KeyCountsModule } from '@ganglion/encryption';
import { PushModule } from '@ganglion/notifications';
import { RoomsModule } from '@ganglion/rooms';
import {
  EphemeralFollowerModule,
  EphemeralModule,
  ReceiptsModule,
  RecentEventsModule,
  TimelineModule,
} from '@ganglion/timeline';
import { AccountDataModule, DevicesModule } from '@ganglion/users';
import { Module } from '@nestjs/common';
import { EventStream } from './event-stream.ts';
import { InitialSync } from './initial-sync.ts';
import { KeyChanges } from './key-changes.ts';
import { Notifier } from './notifier.ts';
import { PollShares } from './poll-shares.ts';
import { Polling } from './polling.ts';
import { Roommates } from './roommates.ts';
import { AccountDataSection } from './sections/account-data.ts';
import { DeviceListsSection } from './sections/device-lists.ts';
import { EphemeralSection } from './sections/ephemeral.ts';
import { InvitesSection } from './sections/invites.ts';
import { KeyCountsSection } from './sections/key-counts.ts';
import { LazyMembers } from './sections/lazy-members.ts';
import { PresenceChanges } from './sections/presence-changes.ts';
import { PresenceSection } from './sections/presence.ts';
import { RoomEventsSource } from './sections/room-events-source.ts';
import { RoomsSection } from './sections/rooms.ts';
import { Summaries } from './sections/summaries.ts';
import { Timelines } from './sections/timelines.ts';
import { ToDeviceSection } from './sections/to-device.ts';
import { ConnectionStore } from './sliding/connection-store.ts';
import { Extensions } from './sliding/extensions.ts';
import { RoomFilters } from './sliding/list-filters.ts';
import { RoomOrder } from './sliding/room-order.ts';
import { RoomReader } from './sliding/room-reader.ts';
import { SlidingRoomsSection } from './sliding/rooms.ts';
import { RoomSelector } from './sliding/selection.ts';
import { SlidingSync } from './sliding/sliding-sync.ts';
import { SyncWindows } from './sync-windows.ts';
import { Sync } from './sync.ts';
import { WakeUps } from './wake-ups.ts';

const exported = [EventStream, InitialSync, KeyChanges, SlidingSync, Sync];
const waiting = [Notifier, Polling, PollShares, WakeUps];
const reading = [Backlog, Inboxes, LazyMembers, RoomEventsSource, Roommates, Summaries, SyncWindows, Timelines];
const sections = [
  AccountDataSection,
  DeviceListsSection,
  EphemeralSection,
  InvitesSection,
  KeyCountsSection,
  PresenceChanges,
  PresenceSection,
  RoomsSection,
  ToDeviceSection,
];
const sliding = [ConnectionStore, Extensions, RoomFilters, RoomReader, RoomSelector, SlidingRoomsSection, RoomOrder];

@Module({
  imports: [
    AccountDataModule,
    DevicesModule,
    EphemeralFollowerModule,
    EphemeralModule,
    KeyCountsModule,
    PushModule,
    ReceiptsModule,
    RecentEventsModule,
    RoomsModule,
    TimelineModule,
  ],
  providers: [...exported, ...waiting, ...reading, ...sections, ...sliding],
  exports: exported,
})
export class SyncingModule {}
