export { Aliases, CANONICAL_ALIAS } from './actions/aliases.ts';
export { ClientDrafts } from './actions/client-drafts.ts';
export { FollowUps } from './actions/follow-ups.ts';
export { createRoomSchema, type CreateRoomOptions } from './actions/initial-events.ts';
export { InviteWithdrawal } from './actions/invite-withdrawal.ts';
export { LateRedactions } from './actions/late-redactions.ts';
export { ProfileChanges } from './actions/profile-changes.ts';
export { findRemoteAlias, type RoomAddress } from './actions/remote-alias.ts';
export { allowedRoomIds, RestrictedJoins } from './actions/restricted-joins.ts';
export { noIdentityServer, RoomCreation, supportedVersion } from './actions/room-creation.ts';
export { RoomEvents } from './actions/room-events.ts';
export {
  admitsGuests,
  GUEST_ACCESS,
  RoomMembership,
  type Actor,
  type MembershipAction,
} from './actions/room-membership.ts';
export { withTombstoneRaised } from './actions/tombstone-level.ts';
export { roomsFunctions } from './all-functions.ts';
export { DelayStore } from './delayed-events/delay-store.ts';
export { DelayedEventsModule, DelayTimerModule } from './delayed-events/delayed-events.module.ts';
export { DELAY_ACTIONS, DelayedEvents, type DelayListing } from './delayed-events/delayed-events.ts';
export { RoomPurges, type Boundary, type OnPurged } from './deletion/room-purges.ts';
export { AliasResolver } from './discovery/alias-resolver.ts';
export { DiscoveryModule } from './discovery/discovery.module.ts';
export { Hierarchy, type HierarchyRequest, type HierarchyResponse } from './discovery/hierarchy.ts';
export { MutualRooms, type MutualRoomsResponse } from './discovery/mutual-rooms.ts';
export {
  PublicRooms,
  publicRoomsQuery,
  publicRoomsSearch,
  type PublicRoomsRequest,
  type PublicRoomsResponse,
} from './discovery/public-rooms.ts';
export type { SpaceAnswer } from './discovery/remote-rooms.ts';
export { RemoteNameIndexingModule } from './discovery/remote-name-indexer.ts';
export { RoomPreviews } from './discovery/room-previews.ts';
export { topicOf, type RoomSummary } from './discovery/room-summaries.ts';
export { ServerHierarchy } from './discovery/server-hierarchy.ts';
export { UserDirectory, type UserSearchResponse } from './discovery/user-directory.ts';
export { BackwardExtremities, MAX_MISSING, type BackwardExtremity } from './graph/backward-extremities.ts';
export {
  authorisersOf,
  inCausalOrder,
  isRejected,
  isSettled,
  withAncestors,
  type GraphEvent,
  type GraphEvents,
} from './graph/graph-event.ts';
export { GraphStore } from './graph/graph-store.ts';
export { StateRows, type Snapshot, type StateChanges } from './graph/state-rows.ts';
export { Heroes } from './members/heroes.ts';
export { LocalMembers } from './members/local-members.ts';
export { MemberChanges } from './members/member-changes.ts';
export { MemberCounter } from './members/member-counter.ts';
export { MemberCounts, type RoomPosition } from './members/member-counts.ts';
export { MemberLists, type Candidates } from './members/member-lists.ts';
export { RoomServers } from './members/room-servers.ts';
export * from './migrations/index.ts';
export { TASK_FINISHED, TASKS_ADDED, type TaskQueue, type TaskResult } from './remote/entries.ts';
export { badAnswer, Handshakes, throughAnyOf, type HandshakeKind } from './remote/handshakes.ts';
export { OutsideMemberships } from './remote/outside-memberships.ts';
export { RoomTasks, SUBMIT_LIMIT_MS, type RoomTask } from './remote/room-tasks.ts';
export { TaskStore, type DeferredTask, type StoredTask } from './remote/task-store.ts';
export { ThirdPartyInvites } from './remote/third-party-invites.ts';
export { roomsRemoval } from './removal.ts';
export { RoomsModule, RoomWritingModule } from './rooms.module.ts';
export { allOf, inChunks, mapBySize, PAGE_BYTES, requireWithin, UNBOUNDED } from './storage/chunks.ts';
export { conditionsOf, userNids, type EventCriteria } from './storage/criteria.ts';
export { Directory } from './storage/directory.ts';
export { EVENT_COLUMNS, eventOf, type EventRow } from './storage/event-rows.ts';
export { EventStore, type DatedEvent, type EventPage, type PageLimits } from './storage/event-store.ts';
export { nidOfSynapseEvent, positionOfSynapseEvent } from './storage/synapse-order.ts';
export {
  BLOCK_SIZE,
  FOR_EVER,
  multirange,
  POSITIONS_PER_DEPTH,
  SPARE_POSITIONS,
  type Direction,
  type Range,
  type RoomRange,
} from './storage/range.ts';
export type { Reader } from './storage/relation-queries.ts';
export { MAX_REFERENCES, RelationStore, type Aggregate } from './storage/relation-store.ts';
export { relationOf } from './storage/relation.ts';
export { ROOM_DELETED, ROOM_STATE_DELTA, type StateDelta } from './storage/state-delta.ts';
export { StateStore, type StateQuery, type StateRange, type StateSelection } from './storage/state-store.ts';
export { byPosition, bytesOf, hasUrl, mapEvents, type StoredEvent } from './storage/stored-event.ts';
export { stripped, strippedStateKeys, strippedStateOf, StrippedStates } from './storage/stripped-state.ts';
export { CarryOver } from './upgrades/carry-over.ts';
export { RoomUpgrades } from './upgrades/room-upgrades.ts';
export { UpgradesModule } from './upgrades/upgrades.module.ts';
export { CurrentState } from './views/current-state.ts';
export { EventFeed } from './views/event-feed.ts';
export {
  HISTORY_VISIBILITY,
  RoomVisibilities,
  visibilityIn,
  visibilityOf,
  type HistoryVisibility,
} from './views/history-visibility.ts';
export { changeAt, type History } from './views/history.ts';
export { Members } from './views/members.ts';
export {
  joinedAt,
  lastDeparture,
  membershipAt,
  membershipIn,
  Memberships,
  sharedRooms,
  type MembershipChange,
  type UserRooms,
} from './views/memberships.ts';
export { Residence } from './views/residence.ts';
export { RoomBlocks } from './views/room-blocks.ts';
export { audienceAround, Gaps, RoomGaps, type Audience, type Gap, type Span } from './views/room-gaps.ts';
export { RoomHeads, type RoomHead } from './views/room-heads.ts';
export { RoomMembers } from './views/room-members.ts';
export { RoomPower } from './views/room-power.ts';
export { ServerAcls } from './views/server-acls.ts';
export { relationArgument, type EventStatus, type EventWrite } from './writing/event-arguments.ts';
export { emptyHead, GraphAppend } from './writing/graph-append.ts';
export {
  type BackfilledEvents,
  type EntryChange,
  type Frontier,
  type GraphUpdate,
  type GraphWrite,
  type StateRef,
} from './writing/graph-update.ts';
export { POLICY_KEY, PolicyServers } from './writing/policy-servers.ts';
export { HOLD_MS } from './writing/room-append.ts';

// Released, so kept, though no other library imports them.
/** @public */
export { record } from './views/history.ts';
export * from './deprecated.ts';
