export { EventStream, type EventsRequest, type EventsResponse } from './event-stream.ts';
export { InitialSync, type InitialSyncResponse } from './initial-sync.ts';
export { KeyChanges } from './key-changes.ts';
export type { OnClose } from './polling.ts';
export type { DeviceLists } from './sections/device-lists.ts';
export { Sync, type SyncRequest, type SyncResponse } from './sync.ts';
export { SyncingModule } from './syncing.module.ts';
export { RecentEvents, RecentEventsModule } from './recent-events.ts';
