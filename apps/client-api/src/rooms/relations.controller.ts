import { CLIENT_V1, PathParams, queryBoolean, queryInteger, QueryParams } from '@ganglion/platform';
import {
  RelationReader,
  streamTokenParam,
  SynapseTokens,
  threadsTokenParam,
  TimelineReader,
  type NearestEvent,
  type RelationsResponse,
} from '@ganglion/timeline';
import { Caller, GuestsAllowed, type Session } from '@ganglion/users';
import { Controller, Get } from '@nestjs/common';
import { z } from 'zod';
import { atEvent, inRoom, positiveLimit, type InRoom } from '../params.ts';

const RELATIONS = ['relations/:eventId', 'relations/:eventId/:relType', 'relations/:eventId/:relType/:eventType'];
const relationsPath = atEvent.extend({ relType: z.string().optional(), eventType: z.string().optional() });

const dir = z.enum(['b', 'f']);
const paging = z.object({ limit: positiveLimit });
const relationsQuery = paging.extend({
  from: streamTokenParam,
  to: streamTokenParam,
  dir: dir.default('b'),
  recurse: queryBoolean.optional(),
});
const threadsQuery = paging.extend({
  from: threadsTokenParam,
  include: z.enum(['all', 'participated']).default('all'),
});
const timeQuery = z.object({ ts: queryInteger.transform((ts) => Math.min(ts, Number.MAX_SAFE_INTEGER)), dir });

/** Ways to an event other than by its place in the timeline. */
@Controller(`${CLIENT_V1}/rooms/:roomId`)
export class RelationsController {
  constructor(
    private readonly relations: RelationReader,
    private readonly timeline: TimelineReader,
    private readonly tokens: SynapseTokens,
  ) {}

  @Get(RELATIONS)
  @GuestsAllowed()
  async children(
    @Caller() session: Session,
    @PathParams(relationsPath) { roomId, eventId, ...types }: z.infer<typeof relationsPath>,
    @QueryParams(relationsQuery) query: z.infer<typeof relationsQuery>,
  ): Promise<RelationsResponse> {
    const bounds = await this.tokens.paging(roomId, query);
    return this.relations.children(session, roomId, eventId, { ...query, ...bounds, ...types });
  }

  @Get('threads')
  @GuestsAllowed()
  async threads(
    @Caller() session: Session,
    @PathParams(inRoom) { roomId }: InRoom,
    @QueryParams(threadsQuery) query: z.infer<typeof threadsQuery>,
  ): Promise<RelationsResponse> {
    const from = await this.tokens.inRoom(roomId, 'from', query.from);
    return this.relations.threads(session, roomId, { ...query, from });
  }

  @Get('timestamp_to_event')
  nearest(
    @Caller() session: Session,
    @PathParams(inRoom) { roomId }: InRoom,
    @QueryParams(timeQuery) query: z.infer<typeof timeQuery>,
  ): Promise<NearestEvent> {
    return this.timeline.nearest(session, roomId, query.ts, query.dir);
  }
}
