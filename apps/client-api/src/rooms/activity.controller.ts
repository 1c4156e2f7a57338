import {
  CLIENT_V3,
  invalidParam,
  JsonBody,
  jsonObject,
  optional,
  PathParams,
  Post,
  validate,
} from '@ganglion/platform';
import type { JsonObject } from '@ganglion/protocol';
import { FULLY_READ, Receipts, Typing } from '@ganglion/timeline';
import { Caller, NotIfSuspended, RateLimited, AccountRestrictions, type Session } from '@ganglion/users';
import { Controller, Put } from '@nestjs/common';
import { z } from 'zod';
import { atEvent, eventId, inRoom, requireSelf, userId, type Empty, type InRoom } from '../params.ts';

const markerType = z.enum(['m.read', 'm.read.private', FULLY_READ]);
const receiptPath = atEvent.extend({ type: markerType });
const receiptBody = z.object({ thread_id: optional(z.union([z.literal('main'), eventId])) });
const markersBody = z.object({
  'm.read': optional(eventId),
  'm.read.private': optional(eventId),
  [FULLY_READ]: optional(eventId),
});

const typingPath = inRoom.extend({ userId });
const typingBody = z.object({ typing: z.boolean(), timeout: optional(z.number().min(0)) });

/** What a user has read, and that they are typing. */
@Controller(`${CLIENT_V3}/rooms/:roomId`)
export class ActivityController {
  constructor(
    private readonly receipts: Receipts,
    private readonly typing: Typing,
    private readonly restrictions: AccountRestrictions,
  ) {}

  @Post('receipt/:type/:eventId')
  @RateLimited('user_data')
  async receipt(
    @Caller() session: Session,
    @PathParams(receiptPath) { roomId, ...marker }: z.infer<typeof receiptPath>,
    @JsonBody(jsonObject, { mayBeEmpty: true }) body: JsonObject,
  ): Promise<Empty> {
    const { thread_id: threadId } = validate(receiptBody, body, invalidParam);
    await this.receipts.mark(session.userId, roomId, [{ ...marker, threadId }]);
    return {};
  }

  @Post('read_markers')
  @RateLimited('user_data')
  async markers(
    @Caller() session: Session,
    @PathParams(inRoom) { roomId }: InRoom,
    @JsonBody(markersBody) body: z.infer<typeof markersBody>,
  ): Promise<Empty> {
    const markers = markerType.options.flatMap((type) =>
      body[type] === undefined ? [] : { type, eventId: body[type] },
    );
    await this.receipts.mark(session.userId, roomId, markers);
    return {};
  }

  @Put('typing/:userId')
  @NotIfSuspended()
  @RateLimited('user_data')
  async type(
    @Caller() session: Session,
    @PathParams(typingPath) path: z.infer<typeof typingPath>,
    @JsonBody(typingBody) { typing, timeout }: z.infer<typeof typingBody>,
  ): Promise<Empty> {
    requireSelf(session, path.userId);
    if ((await this.restrictions.of(session.userId)).shadow_banned) return {};
    await this.typing.set(session.userId, path.roomId, typing, timeout);
    return {};
  }
}
