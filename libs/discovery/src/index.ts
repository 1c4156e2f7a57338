export { AliasResolver } from './alias-resolver.ts';
export { DiscoveryModule } from './discovery.module.ts';
export { Hierarchy, type HierarchyRequest, type HierarchyResponse } from './hierarchy.ts';
export { MutualRooms, type MutualRoomsResponse } from './mutual-rooms.ts';
export {
  PublicRooms,
  publicRoomsQuery,
  publicRoomsSearch,
  type PublicRoomsRequest,
  type PublicRoomsResponse,
} from './public-rooms.ts';
export type { SpaceAnswer } from './remote-rooms.ts';
export { RoomPreviews } from './room-previews.ts';
export { topicOf, type RoomSummary } from './room-summaries.ts';
export { ServerHierarchy } from './server-hierarchy.ts';
export { UserDirectory, type UserSearchResponse } from './user-directory.ts';
