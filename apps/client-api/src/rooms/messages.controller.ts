import {
  CLIENT_V3,
  JsonBody,
  jsonObject,
  LazyJsonBody,
  PathParams,
  queryInteger,
  QueryParams,
  type JsonText,
} from '@ganglion/platform';
import type { JsonObject } from '@ganglion/protocol';
import { DelayedEvents, RoomEvents } from '@ganglion/rooms';
import {
  roomEventFilterParam,
  RoomSnapshots,
  streamTokenParam,
  SynapseTokens,
  TimelineReader,
  type ContextResponse,
  type MessagesResponse,
  type RoomSnapshot,
} from '@ganglion/timeline';
import { AssertedTime, Caller, GuestsAllowed, RateLimited, transactionOf, type Session } from '@ganglion/users';
import { Controller, Get, Put } from '@nestjs/common';
import { z } from 'zod';
import { atEvent, delayQuery, eventType, inRoom, txnId, withReason, type AtEvent, type InRoom } from '../params.ts';

const sendPath = inRoom.extend({ eventType, txnId });
const redactPath = atEvent.extend({ txnId });

const contextQuery = z.object({ limit: queryInteger.optional(), filter: roomEventFilterParam });
const messagesQuery = contextQuery.extend({
  dir: z.enum(['b', 'f']).default('b'),
  from: streamTokenParam,
  to: streamTokenParam,
});

@Controller(`${CLIENT_V3}/rooms/:roomId`)
export class MessagesController {
  constructor(
    private readonly events: RoomEvents,
    private readonly delayed: DelayedEvents,
    private readonly timeline: TimelineReader,
    private readonly snapshots: RoomSnapshots,
    private readonly tokens: SynapseTokens,
  ) {}

  @Put('send/:eventType/:txnId')
  @GuestsAllowed()
  @RateLimited('event')
  async send(
    @Caller() session: Session,
    @PathParams(sendPath) { roomId, eventType, txnId }: z.infer<typeof sendPath>,
    @QueryParams(delayQuery) delayMs: number | undefined,
    @LazyJsonBody(jsonObject) content: () => JsonObject,
    @AssertedTime() ts: number | undefined,
  ): Promise<{ event_id: string } | { delay_id: string }> {
    const transaction = transactionOf(session, ['send', roomId, eventType], txnId);
    if (delayMs !== undefined) {
      const draft = { roomId, type: eventType, delayMs, originServerTs: ts };
      return this.delayed.schedule(session, () => ({ ...draft, content: content() }), transaction);
    }
    return { event_id: await this.events.send(roomId, session.userId, eventType, content(), transaction, ts) };
  }

  @Put('redact/:eventId/:txnId')
  @RateLimited('event')
  async redact(
    @Caller() session: Session,
    @PathParams(redactPath) { roomId, eventId, txnId }: z.infer<typeof redactPath>,
    @JsonBody(withReason, { mayBeEmpty: true }) content: JsonObject,
  ): Promise<{ event_id: string }> {
    const transaction = transactionOf(session, ['redact', roomId, eventId], txnId);
    return { event_id: await this.events.redact(roomId, session.userId, eventId, content, transaction) };
  }

  @Get('initialSync')
  @GuestsAllowed()
  snapshot(
    @Caller() session: Session,
    @PathParams(inRoom) { roomId }: InRoom,
    @QueryParams(contextQuery) { limit }: z.infer<typeof contextQuery>,
  ): Promise<RoomSnapshot> {
    return this.snapshots.of(session, roomId, limit);
  }

  @Get('messages')
  @GuestsAllowed()
  async messages(
    @Caller() session: Session,
    @PathParams(inRoom) { roomId }: InRoom,
    @QueryParams(messagesQuery) query: z.infer<typeof messagesQuery>,
  ): Promise<MessagesResponse> {
    return this.timeline.messages(session, roomId, { ...query, ...(await this.tokens.paging(roomId, query)) });
  }

  @Get('event/:eventId')
  @GuestsAllowed()
  event(@Caller() session: Session, @PathParams(atEvent) path: AtEvent): Promise<JsonText> {
    return this.timeline.event(session, path.roomId, path.eventId);
  }

  @Get('context/:eventId')
  @GuestsAllowed()
  context(
    @Caller() session: Session,
    @PathParams(atEvent) path: AtEvent,
    @QueryParams(contextQuery) request: z.infer<typeof contextQuery>,
  ): Promise<ContextResponse> {
    return this.timeline.context(session, path.roomId, path.eventId, request);
  }
}
