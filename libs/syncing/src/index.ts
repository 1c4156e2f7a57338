export { Sync, type SyncRequest, type SyncResponse } from './sync.ts';
export { SyncingModule } from './syncing.module.ts';
