import { Caller, Public, RateLimited, type Session } from '@ganglion/devices';
import { CLIENT_V3, JsonBody, notFound, PathParams, Post, ServerIdentity } from '@ganglion/platform';
import { createRoomSchema, Directory, RoomCreation, type CreateRoomOptions } from '@ganglion/rooms';
import { Controller, Get } from '@nestjs/common';
import { z } from 'zod';
import { inRoom, roomAlias, type InRoom } from '../params.ts';

@Controller(CLIENT_V3)
export class DirectoryController {
  constructor(
    private readonly creation: RoomCreation,
    private readonly directory: Directory,
    private readonly identity: ServerIdentity,
  ) {}

  @Post('createRoom')
  @RateLimited('event')
  async create(
    @Caller() session: Session,
    @JsonBody(createRoomSchema, { mayBeEmpty: true }) options: CreateRoomOptions,
  ): Promise<{ room_id: string }> {
    return { room_id: await this.creation.create(session.userId, options) };
  }

  @Get('directory/room/:roomAlias')
  @Public()
  async resolve(
    @PathParams(z.object({ roomAlias })) path: { roomAlias: string },
  ): Promise<{ room_id: string; servers: string[] }> {
    return { room_id: await this.directory.resolve(path.roomAlias), servers: [this.identity.serverName] };
  }

  @Get('directory/list/room/:roomId')
  @Public()
  async visibility(@PathParams(inRoom) { roomId }: InRoom): Promise<{ visibility: 'public' | 'private' }> {
    const isPublished = await this.directory.isPublished(roomId);
    if (isPublished === undefined) throw notFound('This server does not know that room');
    return { visibility: isPublished ? 'public' : 'private' };
  }
}
