import { FromServer, Origin } from '@ganglion/peers';
import { FEDERATION_V1, invalidParam, PathParams, queryBoolean, QueryParams, ServerIdentity } from '@ganglion/platform';
import { isRoomAlias, isRoomId, isUserId, type JsonObject } from '@ganglion/protocol';
import { AliasResolver, ServerHierarchy, type SpaceAnswer } from '@ganglion/rooms';
import { ProfileLookup } from '@ganglion/users';
import { Controller, Get } from '@nestjs/common';
import { z } from 'zod';

const profileQuery = z.object({
  user_id: z.string().refine(isUserId, 'expected a user ID'),
  field: z.string().optional(),
});
const aliasQuery = z.object({ room_alias: z.string().refine(isRoomAlias, 'expected a room alias') });
const spacePath = z.object({ roomId: z.string().refine(isRoomId, 'expected a room ID') });
const spaceQuery = z.object({ suggested_only: queryBoolean.default(false) });

@Controller(FEDERATION_V1)
@FromServer()
export class QueriesController {
  constructor(
    private readonly profiles: ProfileLookup,
    private readonly aliases: AliasResolver,
    private readonly hierarchy: ServerHierarchy,
    private readonly identity: ServerIdentity,
  ) {}

  @Get('query/profile')
  profile(@QueryParams(profileQuery) { user_id: userId, field }: z.infer<typeof profileQuery>): Promise<JsonObject> {
    return this.profiles.of(this.ours(userId), field);
  }

  @Get('query/directory')
  async directory(
    @QueryParams(aliasQuery) { room_alias: alias }: z.infer<typeof aliasQuery>,
  ): Promise<{ room_id: string; servers: string[] }> {
    const { roomId, servers } = await this.aliases.resolve(this.ours(alias));
    return { room_id: roomId, servers };
  }

  @Get('hierarchy/:roomId')
  space(
    @Origin() origin: string,
    @PathParams(spacePath) { roomId }: z.infer<typeof spacePath>,
    @QueryParams(spaceQuery) query: z.infer<typeof spaceQuery>,
  ): Promise<SpaceAnswer> {
    return this.hierarchy.answer(origin, roomId, query.suggested_only);
  }

  /** A query is never passed on to a third server. */
  private ours(id: string): string {
    if (!this.identity.owns(id)) throw invalidParam(`${id} does not belong to this server`);
    return id;
  }
}
