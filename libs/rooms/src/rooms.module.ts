import { DevicesModule } from '@ganglion/devices';
import { Module } from '@nestjs/common';
import { RoomCreation } from './actions/room-creation.ts';
import { RoomEvents } from './actions/room-events.ts';
import { RoomMembership } from './actions/room-membership.ts';
import { Directory } from './storage/directory.ts';
import { EventStore } from './storage/event-store.ts';
import { StateStore } from './storage/state-store.ts';
import { CurrentState } from './views/current-state.ts';
import { EventFeed } from './views/event-feed.ts';
import { Memberships } from './views/memberships.ts';
import { RoomHeads } from './views/room-heads.ts';
import { RoomAppend } from './writing/room-append.ts';
import { RoomWriter } from './writing/room-writer.ts';

const reading = [Directory, EventFeed, EventStore, Memberships, StateStore];

@Module({ providers: reading, exports: reading })
export class RoomsModule {}

const actions = [RoomCreation, RoomEvents, RoomMembership];

@Module({
  imports: [DevicesModule, RoomsModule],
  providers: [CurrentState, RoomHeads, RoomAppend, RoomWriter, ...actions],
  exports: actions,
})
export class RoomWritingModule {}
