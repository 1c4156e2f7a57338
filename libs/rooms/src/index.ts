export { Aliases, CANONICAL_ALIAS } from './actions/aliases.ts';
export { FollowUps } from './actions/follow-ups.ts';
export { createRoomSchema, type CreateRoomOptions } from './actions/initial-events.ts';
export { ProfileChanges } from './actions/profile-changes.ts';
export { findRemoteAlias, type RoomAddress } from './actions/remote-alias.ts';
export { allowedRoomIds } from './actions/restricted-joins.ts';
export { noIdentityServer, RoomCreation, supportedVersion } from './actions/room-creation.ts';
export { RoomEvents } from './actions/room-events.ts';
export { admitsGuests, RoomMembership, type MembershipAction } from './actions/room-membership.ts';
export { RoomsModule, RoomWritingModule } from './rooms.module.ts';
export { conditionsOf, userNids, type EventCriteria } from './storage/criteria.ts';
export { Directory } from './storage/directory.ts';
export { EVENT_COLUMNS, eventOf, type EventRow } from './storage/event-rows.ts';
export { EventStore } from './storage/event-store.ts';
export { FOR_EVER, roomsMigration } from './storage/migration.ts';
export { multirange, type Direction, type Range, type RoomRange } from './storage/range.ts';
export { RelationStore, type Aggregate, type Reader } from './storage/relation-store.ts';
export { relationOf } from './storage/relation.ts';
export { StateStore, type StateQuery, type StateRange } from './storage/state-store.ts';
export { byPosition, hasUrl, stateKeyOf, type StoredEvent } from './storage/stored-event.ts';
export { CurrentState } from './views/current-state.ts';
export { EventFeed } from './views/event-feed.ts';
export { changeAt, record, type Change, type History } from './views/history.ts';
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
export { RoomHeads } from './views/room-heads.ts';
export { RoomMembers } from './views/room-members.ts';
export { RoomPower } from './views/room-power.ts';
export { ServerAcls } from './views/server-acls.ts';
