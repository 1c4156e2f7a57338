export { DiscoveryModule } from './discovery.module.ts';
export { Hierarchy, type HierarchyRequest, type HierarchyResponse } from './hierarchy.ts';
export { MutualRooms, type MutualRoomsResponse } from './mutual-rooms.ts';
export { PublicRooms, type PublicRoomsResponse } from './public-rooms.ts';
export { RoomPreviews } from './room-previews.ts';
export { topicOf, type RoomSummary } from './room-summaries.ts';
export { UserDirectory, type UserSearchResponse } from './user-directory.ts';
