export { AccessControl } from './access-control.ts';
export { Bundles } from './bundles.ts';
export { serviceEvent } from './client-event.ts';
export { fieldPicker } from './event-fields.ts';
export { filtersMigration, FilterStore } from './filter-store.ts';
export {
  allowsEvent,
  allowsRoom,
  allowsSender,
  allowsType,
  roomEventFilter,
  roomEventFilterParam,
  type Filter,
  type RoomEventFilter,
} from './filter.ts';
export { pageSize } from './paging.ts';
export { Presenter, type Format, type PreparedFormat } from './presenter.ts';
export { RelationReader, type RelationsResponse } from './relation-reader.ts';
export { RoomSnapshots, type RoomSnapshot } from './room-snapshots.ts';
export { StateReader, type JoinedMembers, type MembersRequest } from './state-reader.ts';
export {
  TimelineReader,
  type ContextResponse,
  type MessagesResponse,
  type NearestEvent,
  type PageRequest,
} from './timeline-reader.ts';
export { TimelineModule } from './timeline.module.ts';
export { formatToken, parseToken, requiredToken, tokenParam, type EphemeralPoint, type Token } from './token.ts';
export type { Viewer } from './viewer.ts';
export { RoomAccess } from './visibility.ts';
export { VisibleEvents } from './visible-events.ts';
