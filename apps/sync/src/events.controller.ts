import { CLIENT_V3, PathParams, queryBoolean, queryInteger, QueryParams, type JsonText } from '@ganglion/platform';
import { isEventId, isRoomId } from '@ganglion/protocol';
import { EventStream, InitialSync, type EventsResponse, type InitialSyncResponse } from '@ganglion/sync';
import { streamTokenParam, SynapseTokens, TimelineReader } from '@ganglion/timeline';
import { Caller, GuestsAllowed, RateLimited, ReadsAllRooms, type Session } from '@ganglion/users';
import { Controller, Get, Res } from '@nestjs/common';
import type { FastifyReply } from 'fastify';
import { z } from 'zod';
import { onClose } from './on-close.ts';

const eventsQuery = z.object({
  from: streamTokenParam,
  timeout: queryInteger.default(30_000),
  room_id: z.string().refine(isRoomId, 'expected a room ID').optional(),
});
const eventPath = z.object({ eventId: z.string().refine(isEventId, 'expected an event ID') });
const initialQuery = z.object({ limit: queryInteger.optional(), archived: queryBoolean.default(false) });

/** What clients used before `/sync`, and still use to peek. */
@Controller(CLIENT_V3)
@ReadsAllRooms()
export class EventsController {
  constructor(
    private readonly stream: EventStream,
    private readonly initialSync: InitialSync,
    private readonly timeline: TimelineReader,
    private readonly tokens: SynapseTokens,
  ) {}

  @Get('events')
  @GuestsAllowed()
  async events(
    @Caller() session: Session,
    @QueryParams(eventsQuery) query: z.infer<typeof eventsQuery>,
    @Res({ passthrough: true }) reply: FastifyReply,
  ): Promise<EventsResponse> {
    const from = await this.tokens.forSync(session, 'from', query.from);
    return this.stream.respond(session, { ...query, from }, onClose(reply));
  }

  @Get('events/:eventId')
  event(@Caller() session: Session, @PathParams(eventPath) { eventId }: z.infer<typeof eventPath>): Promise<JsonText> {
    return this.timeline.eventInAnyRoom(session, eventId);
  }

  @Get('initialSync')
  @RateLimited('search')
  initial(
    @Caller() session: Session,
    @QueryParams(initialQuery) request: z.infer<typeof initialQuery>,
  ): Promise<InitialSyncResponse> {
    return this.initialSync.respond(session, request);
  }
}
