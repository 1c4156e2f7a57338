import { GraphReader, type MissingEventsQuery } from '@ganglion/federation';
import { FromServer, Origin } from '@ganglion/peers';
import {
  FEDERATION_V1,
  JsonBody,
  jsonList,
  optional,
  PathParams,
  Post,
  queryInteger,
  queryList,
  QueryParams,
  ServerIdentity,
  type JsonStream,
  type JsonText,
} from '@ganglion/platform';
import { Controller, Get } from '@nestjs/common';
import { z } from 'zod';
import { atEvent, eventId, inRoom, type AtEvent, type InRoom } from './params.ts';

const MAX_NAMED_EVENTS = 1000;

const stateQuery = z.object({ event_id: eventId });
type StateQuery = z.infer<typeof stateQuery>;

const backfillQuery = z.object({ v: queryList(eventId), limit: queryInteger });
const timeQuery = z.object({ ts: queryInteger.pipe(z.int()), dir: z.enum(['f', 'b']) });

const missingEvents = z
  .object({
    earliest_events: jsonList(eventId).max(MAX_NAMED_EVENTS),
    latest_events: jsonList(eventId).max(MAX_NAMED_EVENTS),
    limit: optional(z.int().min(0)),
    min_depth: optional(z.int()),
  })
  .transform((body): MissingEventsQuery => ({ ...body, limit: body.limit ?? 10, min_depth: body.min_depth ?? 0 }));

interface Transaction {
  origin: string;
  origin_server_ts: number;
  pdus: JsonText[];
}

/** A room's events and states, for the other servers in it. */
@Controller(FEDERATION_V1)
@FromServer()
export class GraphController {
  constructor(
    private readonly reader: GraphReader,
    private readonly identity: ServerIdentity,
  ) {}

  @Get('event/:eventId')
  async event(
    @Origin() origin: string,
    @PathParams(z.object({ eventId })) path: { eventId: string },
  ): Promise<Transaction> {
    return this.transactionOf(await this.reader.event(origin, path.eventId));
  }

  @Get('state/:roomId')
  state(
    @Origin() origin: string,
    @PathParams(inRoom) { roomId }: InRoom,
    @QueryParams(stateQuery) query: StateQuery,
  ): ReturnType<GraphReader['streamState']> {
    return this.reader.streamState(origin, roomId, query.event_id);
  }

  @Get('state_ids/:roomId')
  stateIds(
    @Origin() origin: string,
    @PathParams(inRoom) { roomId }: InRoom,
    @QueryParams(stateQuery) query: StateQuery,
  ): ReturnType<GraphReader['streamStateIds']> {
    return this.reader.streamStateIds(origin, roomId, query.event_id);
  }

  @Get('event_auth/:roomId/:eventId')
  async eventAuth(@Origin() origin: string, @PathParams(atEvent) path: AtEvent): Promise<{ auth_chain: JsonStream }> {
    return { auth_chain: await this.reader.streamAuthChain(origin, path.roomId, path.eventId) };
  }

  @Get('backfill/:roomId')
  async backfill(
    @Origin() origin: string,
    @PathParams(inRoom) { roomId }: InRoom,
    @QueryParams(backfillQuery) { v, limit }: z.infer<typeof backfillQuery>,
  ): Promise<Transaction> {
    return this.transactionOf(await this.reader.backfill(origin, roomId, v, limit));
  }

  @Post('get_missing_events/:roomId')
  async missingEvents(
    @Origin() origin: string,
    @PathParams(inRoom) { roomId }: InRoom,
    @JsonBody(missingEvents) query: MissingEventsQuery,
  ): Promise<{ events: JsonText[] }> {
    return { events: await this.reader.missingEvents(origin, roomId, query) };
  }

  @Get('timestamp_to_event/:roomId')
  async nearest(
    @Origin() origin: string,
    @PathParams(inRoom) { roomId }: InRoom,
    @QueryParams(timeQuery) { ts, dir }: z.infer<typeof timeQuery>,
  ): Promise<{ event_id: string; origin_server_ts: number }> {
    const { position, ...event } = await this.reader.nearest(origin, roomId, ts, dir === 'f' ? 'forward' : 'backward');
    return event;
  }

  private transactionOf(pdus: JsonText[]): Transaction {
    return { origin: this.identity.serverName, origin_server_ts: Date.now(), pdus };
  }
}
