import {
  CLIENT_UNSTABLE,
  forbidden,
  JsonBody,
  jsonObject,
  MatrixError,
  optional,
  PathParams,
  Post,
  queryList,
  QueryParams,
} from '@ganglion/platform';
import type { JsonObject } from '@ganglion/protocol';
import { DELAY_ACTIONS, DelayedEvents, type DelayListing } from '@ganglion/rooms';
import {
  AssertedTime,
  Caller,
  GuestsAllowed,
  MaybeCaller,
  RateLimited,
  transactionOf,
  type Session,
} from '@ganglion/users';
import { Controller, Get, Put } from '@nestjs/common';
import { z } from 'zod';
import { eventType, inRoom, txnId, type Empty } from '../params.ts';

const schedulePath = inRoom.extend({ eventType, txnId });
const scheduleBody = z.object({ delay_ms: z.int().min(1), state_key: optional(z.string()), content: jsonObject });
const ofDelay = z.object({ delayId: z.string() });
const actionPath = ofDelay.extend({ action: z.string() });
const actionBody = z.object({ action: z.enum(DELAY_ACTIONS) });
const listQuery = z.object({
  status: z.enum(['scheduled', 'finalised']).optional(),
  delay_id: queryList(z.string()).optional(),
});

/** MSC4140. Clients also schedule an event by a query parameter of `/send` and `/state`. */
@Controller(`${CLIENT_UNSTABLE}/org.matrix.msc4140`)
@GuestsAllowed()
export class DelayedEventsController {
  constructor(private readonly delayed: DelayedEvents) {}

  @Put('rooms/:roomId/delayed_event/:eventType/:txnId')
  @RateLimited('event')
  schedule(
    @Caller() session: Session,
    @PathParams(schedulePath) { roomId, eventType: type, txnId }: z.infer<typeof schedulePath>,
    @JsonBody(scheduleBody) { delay_ms: delayMs, state_key: stateKey, content }: z.infer<typeof scheduleBody>,
    @AssertedTime() originServerTs: number | undefined,
  ): Promise<{ delay_id: string }> {
    if (delayMs > this.delayed.maxDelayMs) throw forbidden(`delay_ms: expected at most ${this.delayed.maxDelayMs}`);
    const transaction = transactionOf(session, ['delayed_event', roomId, type], txnId);
    const draft = { roomId, type, stateKey, content, delayMs, originServerTs };
    return this.delayed.schedule(session, () => draft, transaction);
  }

  @Get('delayed_events')
  @RateLimited('search')
  list(@Caller() session: Session, @QueryParams(listQuery) query: DelayListing): Promise<object> {
    return this.delayed.listAsText(session, query);
  }

  @Get('delayed_events/:delayId')
  @RateLimited('delayed_event')
  one(@Caller() session: Session, @PathParams(ofDelay) { delayId }: z.infer<typeof ofDelay>): Promise<JsonObject> {
    return this.delayed.one(session, delayId);
  }

  @Post('delayed_events/:delayId/:action')
  @MaybeCaller()
  @RateLimited('delayed_event')
  async act(
    @Caller() session: Session | undefined,
    @PathParams(actionPath) path: z.infer<typeof actionPath>,
  ): Promise<Empty> {
    const action = DELAY_ACTIONS.find((each) => each === path.action);
    if (action === undefined) throw new MatrixError(404, 'M_UNRECOGNIZED', 'The actions are send, cancel and restart');
    await this.delayed.act(session, path.delayId, action);
    return {};
  }

  /** The earlier form, which matrix-rust-sdk uses. */
  @Post('delayed_events/:delayId')
  @MaybeCaller()
  @RateLimited('delayed_event')
  actByBody(
    @Caller() session: Session | undefined,
    @PathParams(ofDelay) { delayId }: z.infer<typeof ofDelay>,
    @JsonBody(actionBody) { action }: z.infer<typeof actionBody>,
  ): Promise<Empty> {
    return this.act(session, { delayId, action });
  }
}
