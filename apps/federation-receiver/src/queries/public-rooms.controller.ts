import { FromServer } from '@ganglion/peers';
import { FEDERATION_V1, JsonBody, Post, QueryParams } from '@ganglion/platform';
import {
  PublicRooms,
  publicRoomsQuery,
  publicRoomsSearch,
  type PublicRoomsRequest,
  type PublicRoomsResponse,
} from '@ganglion/rooms';
import { Controller, Get } from '@nestjs/common';
import { z } from 'zod';

const listQuery = publicRoomsQuery.extend({ third_party_instance_id: z.string().optional() });

@Controller(`${FEDERATION_V1}/publicRooms`)
@FromServer()
export class PublicRoomsController {
  constructor(private readonly publicRooms: PublicRooms) {}

  @Get()
  list(@QueryParams(listQuery) request: PublicRoomsRequest): Promise<PublicRoomsResponse> {
    return this.publicRooms.listForServers(request);
  }

  @Post()
  search(@JsonBody(publicRoomsSearch) request: PublicRoomsRequest): Promise<PublicRoomsResponse> {
    return this.publicRooms.listForServers(request);
  }
}
