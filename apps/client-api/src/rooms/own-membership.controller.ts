import { Caller, GuestsAllowed, RateLimited, type Session } from '@ganglion/devices';
import { CLIENT_V3, JsonBody, PathParams, Post } from '@ganglion/platform';
import type { JsonObject } from '@ganglion/protocol';
import { Directory, RoomMembership, type MembershipAction } from '@ganglion/rooms';
import { Controller } from '@nestjs/common';
import { z } from 'zod';
import { inRoom, room, withReason, type Empty, type InRoom } from '../params.ts';

const named = z.object({ room });
type Named = z.infer<typeof named>;

const Body = (): ParameterDecorator => JsonBody(withReason, { mayBeEmpty: true });

/** How users enter and leave rooms. */
@Controller(CLIENT_V3)
export class OwnMembershipController {
  constructor(
    private readonly membership: RoomMembership,
    private readonly directory: Directory,
  ) {}

  /** Other keys of the body go into the member event, as clients have long relied on. */
  @Post(['join/:room', 'rooms/:room/join'])
  @GuestsAllowed()
  @RateLimited('event')
  join(
    @Caller() session: Session,
    @PathParams(named) path: Named,
    @Body() body: JsonObject,
  ): Promise<{ room_id: string }> {
    const { third_party_signed: unused, reason, ...rest } = body;
    return this.change('join', session, path.room, typeof reason === 'string' ? { ...rest, reason } : rest);
  }

  @Post('knock/:room')
  @RateLimited('event')
  knock(
    @Caller() session: Session,
    @PathParams(named) path: Named,
    @Body() { reason }: JsonObject,
  ): Promise<{ room_id: string }> {
    return this.change('knock', session, path.room, { reason: reason ?? undefined });
  }

  @Post('rooms/:roomId/leave')
  @GuestsAllowed()
  @RateLimited('event')
  async leave(
    @Caller() session: Session,
    @PathParams(inRoom) path: InRoom,
    @Body() { reason }: JsonObject,
  ): Promise<Empty> {
    await this.change('leave', session, path.roomId, { reason: reason ?? undefined });
    return {};
  }

  @Post('rooms/:roomId/forget')
  @RateLimited('event')
  async forget(@Caller() session: Session, @PathParams(inRoom) { roomId }: InRoom): Promise<Empty> {
    await this.membership.forget(session.userId, roomId);
    return {};
  }

  private async change(
    action: MembershipAction,
    actor: Session,
    room: string,
    extra: JsonObject,
  ): Promise<{ room_id: string }> {
    const roomId = await this.directory.resolve(room);
    await this.membership.change(action, { roomId, actor, target: actor.userId, extra });
    return { room_id: roomId };
  }
}
