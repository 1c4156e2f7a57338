import { CLIENT_V3, JsonBody, notFound, optional, PathParams, Post, QueryParams } from '@ganglion/platform';
import { isServerName } from '@ganglion/protocol';
import {
  Aliases,
  Directory,
  PublicRooms,
  publicRoomsQuery,
  publicRoomsSearch,
  type PublicRoomsRequest,
  type PublicRoomsResponse,
} from '@ganglion/rooms';
import {
  Caller,
  GuestsAllowed,
  MaybeCaller,
  NotIfSuspended,
  Public,
  RateLimited,
  ServerAdmins,
  type Session,
} from '@ganglion/users';
import { Controller, Get, Put } from '@nestjs/common';
import { z } from 'zod';
import { inRoom, type Empty, type InRoom } from '../params.ts';

const VISIBILITY = 'directory/list/room/:roomId';
const visibilityBody = z.object({ visibility: optional(z.enum(['public', 'private'])) });

const serverQuery = z.object({ server: z.string().refine(isServerName, 'expected a server name').optional() });
const listQuery = serverQuery.extend(publicRoomsQuery.shape);

@Controller(CLIENT_V3)
export class PublicRoomsController {
  constructor(
    private readonly publicRooms: PublicRooms,
    private readonly directory: Directory,
    private readonly aliases: Aliases,
    private readonly admins: ServerAdmins,
  ) {}

  @Get(VISIBILITY)
  @Public()
  async visibility(@PathParams(inRoom) { roomId }: InRoom): Promise<{ visibility: 'public' | 'private' }> {
    const isPublished = await this.directory.isPublished(roomId);
    if (isPublished === undefined) throw notFound('This server does not know that room');
    return { visibility: isPublished ? 'public' : 'private' };
  }

  @Put(VISIBILITY)
  @NotIfSuspended()
  @RateLimited('event')
  async publish(
    @Caller() session: Session,
    @PathParams(inRoom) { roomId }: InRoom,
    @JsonBody(visibilityBody) { visibility }: z.infer<typeof visibilityBody>,
  ): Promise<Empty> {
    await this.aliases.publish(session.userId, roomId, visibility !== 'private', await this.admins.include(session));
    return {};
  }

  @Get('publicRooms')
  @MaybeCaller()
  @RateLimited('search')
  list(@QueryParams(listQuery) { server, ...request }: z.infer<typeof listQuery>): Promise<PublicRoomsResponse> {
    return this.publicRooms.list(request, server);
  }

  @Post('publicRooms')
  @GuestsAllowed()
  @RateLimited('search')
  search(
    @QueryParams(serverQuery) { server }: z.infer<typeof serverQuery>,
    @JsonBody(publicRoomsSearch) request: PublicRoomsRequest,
  ): Promise<PublicRoomsResponse> {
    return this.publicRooms.list(request, server);
  }
}
