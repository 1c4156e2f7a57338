import { ServerNotices } from '@ganglion/admin';
import {
  CLIENT_V3,
  JsonBody,
  jsonObject,
  PathParams,
  Post,
  queryList,
  QueryParams,
  validate,
} from '@ganglion/platform';
import { isServerName, type JsonObject } from '@ganglion/protocol';
import { AliasResolver, RoomMembership, ThirdPartyInvites, type RoomAddress } from '@ganglion/rooms';
import { Caller, GuestsAllowed, RateLimited, type Session } from '@ganglion/users';
import { Controller } from '@nestjs/common';
import { z } from 'zod';
import { inRoom, room, userId, withReason, type Empty, type InRoom } from '../params.ts';

const named = z.object({ room });
type Named = z.infer<typeof named>;

const servers = queryList(z.string().refine(isServerName, 'expected a server name')).optional();
/** `server_name` is the older name of `via`. */
const viaQuery = z
  .object({ via: servers, server_name: servers })
  .transform((query) => query.via ?? query.server_name ?? []);

const withThirdParty = z.object({ third_party_signed: jsonObject });

const Body = (): ParameterDecorator => JsonBody(withReason, { mayBeEmpty: true });

/** How users enter and leave rooms. */
@Controller(CLIENT_V3)
export class OwnMembershipController {
  constructor(
    private readonly membership: RoomMembership,
    private readonly aliases: AliasResolver,
    private readonly thirdParty: ThirdPartyInvites,
    private readonly notices: ServerNotices,
  ) {}

  /** Other keys of the body go into the member event, as clients have long relied on. */
  @Post(['join/:room', 'rooms/:room/join'])
  @GuestsAllowed()
  @RateLimited('event')
  async join(
    @Caller() actor: Session,
    @PathParams(named) path: Named,
    @QueryParams(viaQuery) hints: string[],
    @Body() body: JsonObject,
  ): Promise<{ room_id: string }> {
    const { third_party_signed: thirdParty, reason, ...rest } = body;
    const { roomId, servers: via } = await this.find(path.room, hints);
    if (thirdParty) {
      const signed = validate(withThirdParty, body).third_party_signed;
      await this.thirdParty.redeem({
        roomId,
        sender: validate(userId, signed['sender']),
        target: actor.userId,
        signed,
      });
    }
    const extra = typeof reason === 'string' ? { ...rest, reason } : rest;
    await this.membership.change('join', { roomId, actor, target: actor.userId, extra, via });
    return { room_id: roomId };
  }

  @Post('knock/:room')
  @RateLimited('event')
  async knock(
    @Caller() actor: Session,
    @PathParams(named) path: Named,
    @QueryParams(viaQuery) hints: string[],
    @Body() { reason }: JsonObject,
  ): Promise<{ room_id: string }> {
    const { roomId, servers: via } = await this.find(path.room, hints);
    await this.membership.change('knock', {
      roomId,
      actor,
      target: actor.userId,
      extra: { reason: reason ?? undefined },
      via,
    });
    return { room_id: roomId };
  }

  @Post('rooms/:roomId/leave')
  @GuestsAllowed()
  @RateLimited('event')
  async leave(
    @Caller() session: Session,
    @PathParams(inRoom) path: InRoom,
    @Body() { reason }: JsonObject,
  ): Promise<Empty> {
    const extra = { reason: reason ?? undefined };
    await this.notices.refuseRejection(session.userId, path.roomId);
    await this.membership.change('leave', { roomId: path.roomId, actor: session, target: session.userId, extra });
    return {};
  }

  @Post('rooms/:roomId/forget')
  @RateLimited('event')
  async forget(@Caller() session: Session, @PathParams(inRoom) { roomId }: InRoom): Promise<Empty> {
    await this.membership.forget(session.userId, roomId);
    return {};
  }

  private async find(room: string, hints: string[]): Promise<RoomAddress> {
    if (!room.startsWith('#')) return { roomId: room, servers: hints };
    const { roomId, servers } = await this.aliases.resolve(room);
    return { roomId, servers: [...servers, ...hints] };
  }
}
