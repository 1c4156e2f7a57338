import { CLIENT_V3, JsonBody, jsonObject, optional, PathParams, Post, validate } from '@ganglion/platform';
import type { JsonObject } from '@ganglion/protocol';
import { noIdentityServer, RoomMembership, type MembershipAction } from '@ganglion/rooms';
import { Caller, RateLimited, type Session } from '@ganglion/users';
import { Controller } from '@nestjs/common';
import { z } from 'zod';
import { inRoom, userId, type Empty, type InRoom } from '../params.ts';

const target = z.object({ user_id: userId, reason: optional(z.string()) });
type Target = z.infer<typeof target>;

/** What members do to other users' membership. */
@Controller(`${CLIENT_V3}/rooms/:roomId`)
export class MembershipController {
  constructor(private readonly membership: RoomMembership) {}

  @Post('invite')
  @RateLimited('event')
  invite(
    @Caller() session: Session,
    @PathParams(inRoom) path: InRoom,
    @JsonBody(jsonObject) body: JsonObject,
  ): Promise<Empty> {
    if ('id_server' in body && !('user_id' in body)) throw noIdentityServer();
    return this.change('invite', session, path, validate(target, body));
  }

  @Post('kick')
  @RateLimited('event')
  kick(@Caller() session: Session, @PathParams(inRoom) path: InRoom, @JsonBody(target) body: Target): Promise<Empty> {
    return this.change('kick', session, path, body);
  }

  @Post('ban')
  @RateLimited('event')
  ban(@Caller() session: Session, @PathParams(inRoom) path: InRoom, @JsonBody(target) body: Target): Promise<Empty> {
    return this.change('ban', session, path, body);
  }

  @Post('unban')
  @RateLimited('event')
  unban(@Caller() session: Session, @PathParams(inRoom) path: InRoom, @JsonBody(target) body: Target): Promise<Empty> {
    return this.change('unban', session, path, body);
  }

  private async change(action: MembershipAction, actor: Session, { roomId }: InRoom, body: Target): Promise<Empty> {
    await this.membership.change(action, { roomId, actor, target: body.user_id, extra: { reason: body.reason } });
    return {};
  }
}
