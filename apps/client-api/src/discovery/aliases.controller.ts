import { CLIENT_V3, JsonBody, PathParams } from '@ganglion/platform';
import { Aliases, AliasResolver } from '@ganglion/rooms';
import { Caller, NotIfSuspended, Public, RateLimited, ServerAdmins, type Session } from '@ganglion/users';
import { Controller, Delete, Get, Put } from '@nestjs/common';
import { z } from 'zod';
import { inRoom, roomAlias, roomId, type Empty, type InRoom } from '../params.ts';

const ALIAS = 'directory/room/:alias';
const aliasPath = z.object({ alias: roomAlias });
type AliasPath = z.infer<typeof aliasPath>;
const aliasBody = z.object({ room_id: roomId });

@Controller(CLIENT_V3)
export class AliasesController {
  constructor(
    private readonly aliases: Aliases,
    private readonly resolver: AliasResolver,
    private readonly admins: ServerAdmins,
  ) {}

  @Get(ALIAS)
  @Public()
  async resolve(@PathParams(aliasPath) { alias }: AliasPath): Promise<{ room_id: string; servers: string[] }> {
    const address = await this.resolver.resolve(alias);
    return { room_id: address.roomId, servers: address.servers };
  }

  @Put(ALIAS)
  @NotIfSuspended()
  @RateLimited('event')
  async create(
    @Caller() session: Session,
    @PathParams(aliasPath) { alias }: AliasPath,
    @JsonBody(aliasBody) body: z.infer<typeof aliasBody>,
  ): Promise<Empty> {
    await this.aliases.create(session, alias, body.room_id, await this.admins.include(session));
    return {};
  }

  @Delete(ALIAS)
  @NotIfSuspended()
  @RateLimited('event')
  async delete(@Caller() session: Session, @PathParams(aliasPath) { alias }: AliasPath): Promise<Empty> {
    await this.aliases.delete(session, alias, await this.admins.include(session));
    return {};
  }

  @Get('rooms/:roomId/aliases')
  async list(@Caller() session: Session, @PathParams(inRoom) path: InRoom): Promise<{ aliases: string[] }> {
    return { aliases: await this.aliases.list(session.userId, path.roomId, await this.admins.include(session)) };
  }
}
