import { DiscoveryModule, RoomsModule, RoomWritingModule } from '@ganglion/rooms';
import { SearchModule } from '@ganglion/timeline';
import { AccountsModule } from '@ganglion/users';
import { Module } from '@nestjs/common';
import { AliasesController } from './aliases.controller.ts';
import { MutualRoomsController } from './mutual-rooms.controller.ts';
import { PreviewsController } from './previews.controller.ts';
import { PublicRoomsController } from './public-rooms.controller.ts';
import { SearchController } from './search.controller.ts';

@Module({
  imports: [AccountsModule, DiscoveryModule, RoomsModule, RoomWritingModule, SearchModule],
  controllers: [AliasesController, MutualRoomsController, PreviewsController, PublicRoomsController, SearchController],
})
export class DiscoveryApiModule {}
