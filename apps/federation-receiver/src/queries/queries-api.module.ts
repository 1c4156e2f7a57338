import { DiscoveryModule } from '@ganglion/discovery';
import { ProfileLookupModule } from '@ganglion/profiles';
import { Module } from '@nestjs/common';
import { PublicRoomsController } from './public-rooms.controller.ts';
import { QueriesController } from './queries.controller.ts';

@Module({ imports: [DiscoveryModule, ProfileLookupModule], controllers: [PublicRoomsController, QueriesController] })
export class QueriesApiModule {}
