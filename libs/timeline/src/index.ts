export { timelineFunctions } from './all-functions.ts';
export { EphemeralFollower, type EphemeralWindow } from './ephemeral/ephemeral-follower.ts';
export { EphemeralFollowerModule, EphemeralModule } from './ephemeral/ephemeral.module.ts';
export {
  presenceContent,
  type Availability,
  type PresenceContent,
  type PresenceState,
} from './ephemeral/presence-topic.ts';
export { Presence } from './ephemeral/presence.ts';
export { presenceUpdate, RemoteActivity, typingUpdate } from './ephemeral/remote-activity.ts';
export { Typing, typistsOf, type TypingState } from './ephemeral/typing.ts';
export { AccessControl } from './history/access-control.ts';
export { Bundles } from './history/bundles.ts';
export { serviceEvent } from './history/client-event.ts';
export { fieldPicker } from './history/event-fields.ts';
export { FilterStore } from './history/filter-store.ts';
export {
  allowsEvent,
  allowsRoom,
  allowsSender,
  allowsType,
  checkNewFilter,
  parseFilter,
  roomEventFilter,
  roomEventFilterParam,
  type Filter,
  type RoomEventFilter,
} from './history/filter.ts';
export { narrowed, pageSize } from './history/paging.ts';
export {
  Presenter,
  type EventList,
  type EventWriter,
  type Format,
  type PreparedFormat,
  type Style,
  type Written,
} from './history/presenter.ts';
export { RecentEvents, RecentEventsModule } from './history/recent-events.ts';
export { RelationReader, type RelationsResponse } from './history/relation-reader.ts';
export { RoomSnapshots, type RoomSnapshot } from './history/room-snapshots.ts';
export { StateReader, type JoinedMembers, type MembersRequest } from './history/state-reader.ts';
export {
  notificationsTokenParam,
  requiredStreamToken,
  streamTokenParam,
  threadsTokenParam,
} from './history/synapse-token.ts';
export { SynapseTokens } from './history/synapse-tokens.ts';
export {
  TimelineReader,
  type ContextResponse,
  type MessagesResponse,
  type NearestEvent,
  type PageRequest,
} from './history/timeline-reader.ts';
export { TimelineModule } from './history/timeline.module.ts';
export {
  formatToken,
  parseToken,
  requiredToken,
  tokenParam,
  type EphemeralPoint,
  type Token,
} from './history/token.ts';
export type { Viewer } from './history/viewer.ts';
export { RoomAccess } from './history/visibility.ts';
export { VisibleEvents } from './history/visible-events.ts';
export * from './migrations/index.ts';
export { ReadMarks, type UserMarks } from './receipts/read-marks.ts';
export { receiptContent } from './receipts/receipt-event.ts';
export { ReceiptStore } from './receipts/receipt-store.ts';
export { ReceiptsModule } from './receipts/receipts.module.ts';
export { FULLY_READ, Receipts } from './receipts/receipts.ts';
export { receiptUpdate, RemoteReceipts } from './receipts/remote-receipts.ts';
export { MAIN_THREAD, RECEIPT_SENT, UNTHREADED, type Receipt } from './receipts/receipt.ts';
export { timelineRemoval } from './removal.ts';
export { criteriaSchema } from './search/request.ts';
export { SearchIndexingModule, SearchModule } from './search/search.module.ts';
export { Search, type SearchResults } from './search/search.ts';
export { searchVectorOf } from './search/search-index.ts';
