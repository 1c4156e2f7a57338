import { PeersModule } from '@ganglion/peers';
import { AppServicesModule } from '@ganglion/users';
import { Module } from '@nestjs/common';
import { RoomsModule } from '../rooms.module.ts';
import { AliasResolver } from './alias-resolver.ts';
import { Hierarchy } from './hierarchy.ts';
import { MutualRooms } from './mutual-rooms.ts';
import { PublicRooms } from './public-rooms.ts';
import { RemoteNameIndex } from './remote-name-index.ts';
import { RemoteRooms } from './remote-rooms.ts';
import { RemoteUsers } from './remote-users.ts';
import { RoomPreviews } from './room-previews.ts';
import { RoomSummaries } from './room-summaries.ts';
import { ServerHierarchy } from './server-hierarchy.ts';
import { SpaceChildren } from './space-children.ts';
import { UserDirectory } from './user-directory.ts';

const exported = [AliasResolver, Hierarchy, MutualRooms, PublicRooms, RoomPreviews, ServerHierarchy, UserDirectory];

@Module({
  imports: [AppServicesModule, PeersModule, RoomsModule],
  providers: [RemoteNameIndex, RemoteRooms, RemoteUsers, RoomSummaries, SpaceChildren, ...exported],
  exports: exported,
})
export class DiscoveryModule {}
