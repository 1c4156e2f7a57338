import { ReceivedInvites } from '@ganglion/federation';
import { FromServer, OpenToServers, Origin } from '@ganglion/peers';
import {
  FEDERATION_V1,
  FEDERATION_V2,
  invalidParam,
  JsonBody,
  jsonObject,
  optional,
  PathParams,
  Post,
  type JsonText,
} from '@ganglion/platform';
import { objectAt, type JsonObject } from '@ganglion/protocol';
import { ThirdPartyInvites } from '@ganglion/rooms';
import { Controller, Put } from '@nestjs/common';
import { z } from 'zod';
import { atEvent, inRoom, userId, type AtEvent, type InRoom } from './params.ts';

const invite = z.object({
  room_version: z.string(),
  event: jsonObject,
  invite_room_state: optional(z.array(jsonObject)),
});

const exchange = z.object({
  type: z.literal('m.room.member'),
  room_id: z.string(),
  sender: userId,
  state_key: userId,
  content: z.object({ membership: z.literal('invite'), third_party_invite: z.object({ signed: jsonObject }) }),
});

const binding = z.object({
  invites: z
    .array(z.object({ mxid: userId, room_id: inRoom.shape.roomId, sender: userId, signed: jsonObject }))
    .max(100),
});

@Controller()
export class InvitesController {
  constructor(
    private readonly invites: ReceivedInvites,
    private readonly thirdParty: ThirdPartyInvites,
  ) {}

  @Put(`${FEDERATION_V2}/invite/:roomId/:eventId`)
  @FromServer()
  async invite(
    @Origin() origin: string,
    @PathParams(atEvent) path: AtEvent,
    @JsonBody(invite) body: z.infer<typeof invite>,
  ): Promise<{ event: JsonText }> {
    const offer = { origin, ...path, pdu: body.event };
    return { event: await this.invites.accept(offer, body.room_version, body.invite_room_state ?? []) };
  }

  /** Only for room versions 1 and 2, whose events are alike. */
  @Put(`${FEDERATION_V1}/invite/:roomId/:eventId`)
  @FromServer()
  async inviteV1(
    @Origin() origin: string,
    @PathParams(atEvent) path: AtEvent,
    @JsonBody(jsonObject) pdu: JsonObject,
  ): Promise<[200, { event: JsonText }]> {
    const { invite_room_state: state } = objectAt(pdu, 'unsigned');
    return [
      200,
      { event: await this.invites.accept({ origin, ...path, pdu }, undefined, Array.isArray(state) ? state : []) },
    ];
  }

  @Put(`${FEDERATION_V1}/exchange_third_party_invite/:roomId`)
  @FromServer()
  async exchange(
    @Origin() origin: string,
    @PathParams(inRoom) { roomId }: InRoom,
    @JsonBody(exchange) body: z.infer<typeof exchange>,
  ): Promise<JsonObject> {
    if (body.room_id !== roomId) throw invalidParam('The event is not of the room in the path');
    const { sender, state_key: target, content } = body;
    await this.thirdParty.issueFor(origin, { roomId, sender, target, signed: content.third_party_invite.signed });
    return {};
  }

  @Put(`${FEDERATION_V1}/3pid/onbind`)
  @OpenToServers()
  async onBind(@JsonBody(binding) { invites }: z.infer<typeof binding>): Promise<JsonObject> {
    await this.thirdParty.redeemAll(
      invites.map(({ room_id: roomId, mxid: target, ...rest }) => ({ roomId, target, ...rest })),
    );
    return {};
  }

  /** The spec says PUT, and identity servers send POST. */
  @Post(`${FEDERATION_V1}/3pid/onbind`)
  @OpenToServers()
  onBindByPost(@JsonBody(binding) body: z.infer<typeof binding>): Promise<JsonObject> {
    return this.onBind(body);
  }
}
