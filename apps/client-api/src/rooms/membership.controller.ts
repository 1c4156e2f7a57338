import { Caller, RateLimited, type Session } from '@ganglion/devices';
import { CLIENT_V3, JsonBody, optional, PathParams, Post } from '@ganglion/platform';
import { isRoomAlias, isRoomId } from '@ganglion/protocol';
import { Directory, RoomMembership, type MembershipAction } from '@ganglion/rooms';
import { Controller } from '@nestjs/common';
import { z } from 'zod';
import { inRoom, userId, type Empty, type InRoom } from '../params.ts';

const joinPath = z.object({
  room: z.string().refine((id) => isRoomId(id) || isRoomAlias(id), 'expected a room ID or alias'),
});

const ownBody = z.object({ reason: optional(z.string()) });
type OwnBody = z.infer<typeof ownBody>;
const Own = (): ParameterDecorator => JsonBody(ownBody, { mayBeEmpty: true });

const otherBody = ownBody.extend({ user_id: userId });
type OtherBody = z.infer<typeof otherBody>;

@Controller(CLIENT_V3)
export class MembershipController {
  constructor(
    private readonly membership: RoomMembership,
    private readonly directory: Directory,
  ) {}

  @Post('join/:room')
  @RateLimited('event')
  async joinByName(
    @Caller() session: Session,
    @PathParams(joinPath) { room }: { room: string },
    @Own() body: OwnBody,
  ): Promise<{ room_id: string }> {
    return this.join(session, { roomId: isRoomAlias(room) ? await this.directory.resolve(room) : room }, body);
  }

  @Post('rooms/:roomId/join')
  @RateLimited('event')
  async join(
    @Caller() session: Session,
    @PathParams(inRoom) path: InRoom,
    @Own() body: OwnBody,
  ): Promise<{ room_id: string }> {
    await this.change('join', session, path, { ...body, user_id: session.userId });
    return { room_id: path.roomId };
  }

  @Post('rooms/:roomId/leave')
  @RateLimited('event')
  leave(@Caller() session: Session, @PathParams(inRoom) path: InRoom, @Own() body: OwnBody): Promise<Empty> {
    return this.change('leave', session, path, { ...body, user_id: session.userId });
  }

  @Post('rooms/:roomId/invite')
  @RateLimited('event')
  invite(
    @Caller() session: Session,
    @PathParams(inRoom) path: InRoom,
    @JsonBody(otherBody) body: OtherBody,
  ): Promise<Empty> {
    return this.change('invite', session, path, body);
  }

  @Post('rooms/:roomId/kick')
  @RateLimited('event')
  kick(
    @Caller() session: Session,
    @PathParams(inRoom) path: InRoom,
    @JsonBody(otherBody) body: OtherBody,
  ): Promise<Empty> {
    return this.change('kick', session, path, body);
  }

  @Post('rooms/:roomId/ban')
  @RateLimited('event')
  ban(
    @Caller() session: Session,
    @PathParams(inRoom) path: InRoom,
    @JsonBody(otherBody) body: OtherBody,
  ): Promise<Empty> {
    return this.change('ban', session, path, body);
  }

  @Post('rooms/:roomId/unban')
  @RateLimited('event')
  unban(
    @Caller() session: Session,
    @PathParams(inRoom) path: InRoom,
    @JsonBody(otherBody) body: OtherBody,
  ): Promise<Empty> {
    return this.change('unban', session, path, body);
  }

  private async change(
    action: MembershipAction,
    session: Session,
    { roomId }: InRoom,
    body: OtherBody,
  ): Promise<Empty> {
    await this.membership.change(action, { roomId, sender: session.userId, target: body.user_id, reason: body.reason });
    return {};
  }
}
