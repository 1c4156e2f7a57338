import { HostedHandshakes, type JoinedRoom, type Template } from '@ganglion/federation';
import { FromServer, Origin } from '@ganglion/peers';
import {
  FEDERATION_V1,
  FEDERATION_V2,
  JsonBody,
  jsonObject,
  PathParams,
  queryBoolean,
  queryList,
  QueryParams,
  type JsonStream,
  type JsonText,
} from '@ganglion/platform';
import type { JsonObject } from '@ganglion/protocol';
import { Controller, Get, Put } from '@nestjs/common';
import { z } from 'zod';
import { atEvent, inRoom, userId, type AtEvent } from './params.ts';

const ofUser = inRoom.extend({ userId });
type OfUser = z.infer<typeof ofUser>;

const versions = z.object({ ver: queryList(z.string()).default(['1']) });
type Versions = z.infer<typeof versions>;

const joinQuery = z.object({ omit_members: queryBoolean.default(false) });

type Empty = Record<string, never>;

/** Joining, knocking and leaving through this server. The first versions of the answers are wrapped in `[200, …]`. */
@Controller()
@FromServer()
export class HandshakesController {
  constructor(private readonly handshakes: HostedHandshakes) {}

  @Get(`${FEDERATION_V1}/make_join/:roomId/:userId`)
  makeJoin(
    @Origin() origin: string,
    @PathParams(ofUser) path: OfUser,
    @QueryParams(versions) { ver }: Versions,
  ): Promise<Template> {
    return this.handshakes.template('join', { origin, ...path, versions: ver });
  }

  @Get(`${FEDERATION_V1}/make_knock/:roomId/:userId`)
  makeKnock(
    @Origin() origin: string,
    @PathParams(ofUser) path: OfUser,
    @QueryParams(versions) { ver }: Versions,
  ): Promise<Template> {
    return this.handshakes.template('knock', { origin, ...path, versions: ver });
  }

  @Get(`${FEDERATION_V1}/make_leave/:roomId/:userId`)
  makeLeave(@Origin() origin: string, @PathParams(ofUser) path: OfUser): Promise<Template> {
    return this.handshakes.template('leave', { origin, ...path });
  }

  @Put(`${FEDERATION_V2}/send_join/:roomId/:eventId`)
  sendJoin(
    @Origin() origin: string,
    @PathParams(atEvent) path: AtEvent,
    @QueryParams(joinQuery) query: z.infer<typeof joinQuery>,
    @JsonBody(jsonObject) pdu: JsonObject,
  ): Promise<JoinedRoom<JsonStream>> {
    return this.handshakes.streamJoin({ origin, ...path, pdu }, query.omit_members);
  }

  @Put(`${FEDERATION_V1}/send_join/:roomId/:eventId`)
  async sendJoinV1(
    @Origin() origin: string,
    @PathParams(atEvent) path: AtEvent,
    @JsonBody(jsonObject) pdu: JsonObject,
  ): Promise<[200, JoinedRoom<JsonStream>]> {
    return [200, await this.handshakes.streamJoin({ origin, ...path, pdu }, false)];
  }

  @Put(`${FEDERATION_V1}/send_knock/:roomId/:eventId`)
  async sendKnock(
    @Origin() origin: string,
    @PathParams(atEvent) path: AtEvent,
    @JsonBody(jsonObject) pdu: JsonObject,
  ): Promise<{ knock_room_state: JsonText[] }> {
    return { knock_room_state: await this.handshakes.knock({ origin, ...path, pdu }) };
  }

  @Put(`${FEDERATION_V2}/send_leave/:roomId/:eventId`)
  async sendLeave(
    @Origin() origin: string,
    @PathParams(atEvent) path: AtEvent,
    @JsonBody(jsonObject) pdu: JsonObject,
  ): Promise<Empty> {
    await this.handshakes.accept('leave', { origin, ...path, pdu });
    return {};
  }

  @Put(`${FEDERATION_V1}/send_leave/:roomId/:eventId`)
  async sendLeaveV1(
    @Origin() origin: string,
    @PathParams(atEvent) path: AtEvent,
    @JsonBody(jsonObject) pdu: JsonObject,
  ): Promise<[200, Empty]> {
    return [200, await this.sendLeave(origin, path, pdu)];
  }
}
