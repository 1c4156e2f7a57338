import { DiscoveryModule } from '@ganglion/rooms';
import { ProfileLookupModule } from '@ganglion/users';
import { Module } from '@nestjs/common';
import { PublicRoomsController } from './public-rooms.controller.ts';
import { QueriesController } from './queries.controller.ts';

@Module({ imports: [DiscoveryModule, ProfileLookupModule], controllers: [PublicRoomsController, QueriesController] })
export class QueriesApiModule {}
