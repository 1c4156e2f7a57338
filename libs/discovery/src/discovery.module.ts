import { RoomsModule } from '@ganglion/rooms';
import { Module } from '@nestjs/common';
import { Hierarchy } from './hierarchy.ts';
import { MutualRooms } from './mutual-rooms.ts';
import { PublicRooms } from './public-rooms.ts';
import { RoomPreviews } from './room-previews.ts';
import { RoomSummaries } from './room-summaries.ts';
import { SpaceChildren } from './space-children.ts';
import { UserDirectory } from './user-directory.ts';

const exported = [Hierarchy, MutualRooms, PublicRooms, RoomPreviews, UserDirectory];

@Module({ imports: [RoomsModule], providers: [RoomSummaries, SpaceChildren, ...exported], exports: exported })
export class DiscoveryModule {}
