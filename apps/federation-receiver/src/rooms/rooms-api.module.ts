import { FederationModule } from '@ganglion/federation';
import { GraphServingModule } from '@ganglion/graph';
import { RoomWritingModule } from '@ganglion/rooms';
import { Module } from '@nestjs/common';
import { GraphController } from './graph.controller.ts';
import { HandshakesController } from './handshakes.controller.ts';
import { InvitesController } from './invites.controller.ts';

@Module({
  imports: [FederationModule, GraphServingModule, RoomWritingModule],
  controllers: [GraphController, HandshakesController, InvitesController],
})
export class FederatedRoomsApiModule {}
