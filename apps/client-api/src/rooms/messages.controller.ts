import { Caller, RateLimited, transactionOf, type Session } from '@ganglion/devices';
import {
  CLIENT_V3,
  JsonBody,
  jsonObject,
  PathParams,
  queryInteger,
  QueryParams,
  type JsonText,
} from '@ganglion/platform';
import type { JsonObject } from '@ganglion/protocol';
import { RoomEvents } from '@ganglion/rooms';
import {
  roomEventFilterParam,
  TimelineReader,
  tokenParam,
  type ContextResponse,
  type MessagesResponse,
  type PageRequest,
} from '@ganglion/timeline';
import { Controller, Get, Put } from '@nestjs/common';
import { z } from 'zod';
import { eventId, eventType, inRoom, txnId, type InRoom } from '../params.ts';

const sendPath = inRoom.extend({ eventType, txnId });
const eventPath = inRoom.extend({ eventId });
const redactPath = eventPath.extend({ txnId });

const redactBody = jsonObject.refine(({ reason }) => typeof (reason ?? '') === 'string', 'reason: expected a string');

const contextQuery = z.object({ limit: queryInteger.optional(), filter: roomEventFilterParam });
const messagesQuery = contextQuery.extend({ dir: z.enum(['b', 'f']), from: tokenParam, to: tokenParam });

@Controller(`${CLIENT_V3}/rooms/:roomId`)
export class MessagesController {
  constructor(
    private readonly events: RoomEvents,
    private readonly timeline: TimelineReader,
  ) {}

  @Put('send/:eventType/:txnId')
  @RateLimited('event')
  async send(
    @Caller() session: Session,
    @PathParams(sendPath) { roomId, eventType, txnId }: z.infer<typeof sendPath>,
    @JsonBody(jsonObject) content: JsonObject,
  ): Promise<{ event_id: string }> {
    const transaction = transactionOf(session, ['send', roomId, eventType], txnId);
    return { event_id: await this.events.send(roomId, session.userId, eventType, content, transaction) };
  }

  @Put('redact/:eventId/:txnId')
  @RateLimited('event')
  async redact(
    @Caller() session: Session,
    @PathParams(redactPath) { roomId, eventId, txnId }: z.infer<typeof redactPath>,
    @JsonBody(redactBody, { mayBeEmpty: true }) content: JsonObject,
  ): Promise<{ event_id: string }> {
    const transaction = transactionOf(session, ['redact', roomId, eventId], txnId);
    return { event_id: await this.events.redact(roomId, session.userId, eventId, content, transaction) };
  }

  @Get('messages')
  messages(
    @Caller() session: Session,
    @PathParams(inRoom) { roomId }: InRoom,
    @QueryParams(messagesQuery) request: PageRequest,
  ): Promise<MessagesResponse> {
    return this.timeline.messages(session, roomId, request);
  }

  @Get('event/:eventId')
  event(@Caller() session: Session, @PathParams(eventPath) path: z.infer<typeof eventPath>): Promise<JsonText> {
    return this.timeline.event(session, path.roomId, path.eventId);
  }

  @Get('context/:eventId')
  context(
    @Caller() session: Session,
    @PathParams(eventPath) path: z.infer<typeof eventPath>,
    @QueryParams(contextQuery) request: z.infer<typeof contextQuery>,
  ): Promise<ContextResponse> {
    return this.timeline.context(session, path.roomId, path.eventId, request);
  }
}
