import { GraphServingModule } from '@ganglion/federation';
import { PeersModule } from '@ganglion/peers';
import { RoomWritingModule } from '@ganglion/rooms';
import { Module } from '@nestjs/common';
import { GraphController } from './graph.controller.ts';
import { HandshakesController } from './handshakes.controller.ts';
import { InvitesController } from './invites.controller.ts';

@Module({
  imports: [PeersModule, GraphServingModule, RoomWritingModule],
  controllers: [GraphController, HandshakesController, InvitesController],
})
export class FederatedRoomsApiModule {}
