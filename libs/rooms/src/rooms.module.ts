import { PeersModule } from '@ganglion/peers';
import { AccountDataModule, AppServicesModule, DevicesModule, ProfilesModule } from '@ganglion/users';
import { Module } from '@nestjs/common';
import { Aliases } from './actions/aliases.ts';
import { ClientDrafts } from './actions/client-drafts.ts';
import { FollowUps } from './actions/follow-ups.ts';
import { GuestEviction } from './actions/guest-eviction.ts';
import { InviteWithdrawal } from './actions/invite-withdrawal.ts';
import { LateRedactions } from './actions/late-redactions.ts';
import { ProfileChanges } from './actions/profile-changes.ts';
import { RestrictedJoins } from './actions/restricted-joins.ts';
import { RoomCreation } from './actions/room-creation.ts';
import { RoomEvents } from './actions/room-events.ts';
import { RoomMembership } from './actions/room-membership.ts';
import { VouchedJoins } from './actions/vouched-joins.ts';
import { Heroes } from './members/heroes.ts';
import { LocalMembers } from './members/local-members.ts';
import { MemberChanges } from './members/member-changes.ts';
import { MemberCounter } from './members/member-counter.ts';
import { MemberCounts } from './members/member-counts.ts';
import { MemberLists } from './members/member-lists.ts';
import { RoomServers } from './members/room-servers.ts';
import { Handshakes } from './remote/handshakes.ts';
import { OutsideMemberships } from './remote/outside-memberships.ts';
import { RemoteInvites } from './remote/remote-invites.ts';
import { RemoteMembership } from './remote/remote-membership.ts';
import { RoomTasks } from './remote/room-tasks.ts';
import { ThirdPartyInvites } from './remote/third-party-invites.ts';
import { Directory } from './storage/directory.ts';
import { EventStore } from './storage/event-store.ts';
import { RelationStore } from './storage/relation-store.ts';
import { StateStore } from './storage/state-store.ts';
import { StrippedStates } from './storage/stripped-state.ts';
import { CurrentState } from './views/current-state.ts';
import { EventFeed } from './views/event-feed.ts';
import { RoomVisibilities } from './views/history-visibility.ts';
import { Memberships } from './views/memberships.ts';
import { Residence } from './views/residence.ts';
import { RoomBlocks } from './views/room-blocks.ts';
import { RoomGaps } from './views/room-gaps.ts';
import { RoomHeads } from './views/room-heads.ts';
import { RoomMembers } from './views/room-members.ts';
import { RoomPower } from './views/room-power.ts';
import { ServerAcls } from './views/server-acls.ts';
import { GraphAppend } from './writing/graph-append.ts';
import { PolicyServers } from './writing/policy-servers.ts';
import { Restraints } from './writing/restraints.ts';
import { RoomAppend } from './writing/room-append.ts';
import { RoomWriter } from './writing/room-writer.ts';

const stores = [Directory, EventStore, RelationStore, StateStore, StrippedStates];
const views = [CurrentState, EventFeed, Memberships, RoomGaps, RoomMembers, RoomVisibilities, ServerAcls];
const members = [Heroes, LocalMembers, MemberChanges, MemberCounter, MemberCounts, MemberLists, RoomServers];
const reading = [...stores, ...views, ...members, RoomBlocks, RoomTasks];

@Module({ providers: reading, exports: reading })
export class RoomsModule {}

const actions = [
  Aliases,
  FollowUps,
  InviteWithdrawal,
  LateRedactions,
  ProfileChanges,
  RoomCreation,
  RoomEvents,
  RoomHeads,
  RoomMembership,
  RoomPower,
];
const federating = [
  ClientDrafts,
  GraphAppend,
  Handshakes,
  OutsideMemberships,
  PolicyServers,
  Residence,
  RestrictedJoins,
  VouchedJoins,
  ThirdPartyInvites,
];

@Module({
  imports: [AccountDataModule, AppServicesModule, DevicesModule, PeersModule, ProfilesModule, RoomsModule],
  providers: [
    GuestEviction,
    RemoteInvites,
    RemoteMembership,
    Restraints,
    RoomAppend,
    RoomWriter,
    ...actions,
    ...federating,
  ],
  exports: [...actions, ...federating],
})
export class RoomWritingModule {}
