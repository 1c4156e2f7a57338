import { AccountDataModule } from '@ganglion/account-data';
import { DevicesModule } from '@ganglion/devices';
import { FederationModule } from '@ganglion/federation';
import { ProfilesModule } from '@ganglion/profiles';
import { Module } from '@nestjs/common';
import { Aliases } from './actions/aliases.ts';
import { ClientDrafts } from './actions/client-drafts.ts';
import { FollowUps } from './actions/follow-ups.ts';
import { GuestEviction } from './actions/guest-eviction.ts';
import { ProfileChanges } from './actions/profile-changes.ts';
import { RestrictedJoins } from './actions/restricted-joins.ts';
import { RoomCreation } from './actions/room-creation.ts';
import { RoomEvents } from './actions/room-events.ts';
import { RoomMembership } from './actions/room-membership.ts';
import { Directory } from './storage/directory.ts';
import { EventStore } from './storage/event-store.ts';
import { RelationStore } from './storage/relation-store.ts';
import { StateStore } from './storage/state-store.ts';
import { CurrentState } from './views/current-state.ts';
import { EventFeed } from './views/event-feed.ts';
import { Memberships } from './views/memberships.ts';
import { RoomHeads } from './views/room-heads.ts';
import { RoomMembers } from './views/room-members.ts';
import { RoomPower } from './views/room-power.ts';
import { ServerAcls } from './views/server-acls.ts';
import { RoomAppend } from './writing/room-append.ts';
import { RoomWriter } from './writing/room-writer.ts';

const reading = [
  CurrentState,
  Directory,
  EventFeed,
  EventStore,
  Memberships,
  RelationStore,
  RoomMembers,
  ServerAcls,
  StateStore,
];

@Module({ providers: reading, exports: reading })
export class RoomsModule {}

const actions = [Aliases, FollowUps, ProfileChanges, RoomCreation, RoomEvents, RoomHeads, RoomMembership, RoomPower];

@Module({
  imports: [AccountDataModule, DevicesModule, FederationModule, ProfilesModule, RoomsModule],
  providers: [ClientDrafts, GuestEviction, RestrictedJoins, RoomAppend, RoomWriter, ...actions],
  exports: actions,
})
export class RoomWritingModule {}
