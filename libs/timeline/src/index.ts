export { AccessControl } from './access-control.ts';
export { EventFormatter } from './client-event.ts';
export { filtersMigration, FilterStore } from './filter-store.ts';
export {
  allowsEvent,
  allowsRoom,
  allowsType,
  roomEventFilterParam,
  type Filter,
  type RoomEventFilter,
} from './filter.ts';
export { StateReader, type JoinedMembers, type MembersRequest } from './state-reader.ts';
export {
  DEFAULT_PAGE_SIZE,
  MAX_PAGE_SIZE,
  TimelineReader,
  type ContextResponse,
  type MessagesResponse,
  type PageRequest,
} from './timeline-reader.ts';
export { TimelineModule } from './timeline.module.ts';
export { formatToken, tokenParam, type Token } from './token.ts';
export { RoomAccess } from './visibility.ts';
