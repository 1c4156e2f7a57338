import { Reports } from '@ganglion/admin';
import { boundedString, CLIENT_V3, JsonBody, optional, PathParams, Post } from '@ganglion/platform';
import { Caller, RateLimited, type Session } from '@ganglion/users';
import { Controller } from '@nestjs/common';
import { z } from 'zod';
import { atEvent, inRoom, ofUser, type AtEvent, type Empty, type InRoom, type OfUser } from '../params.ts';

const reason = boundedString(16_384);
const explained = z.object({ reason });
type Explained = z.infer<typeof explained>;

@Controller(CLIENT_V3)
export class ReportsController {
  constructor(private readonly reports: Reports) {}

  @Post('rooms/:roomId/report/:eventId')
  @RateLimited('report')
  async event(
    @Caller() session: Session,
    @PathParams(atEvent) { roomId, eventId }: AtEvent,
    @JsonBody(z.object({ reason: optional(reason) })) body: Partial<Explained>,
  ): Promise<Empty> {
    await this.reports.event(session, roomId, eventId, body.reason);
    return {};
  }

  @Post('rooms/:roomId/report')
  @RateLimited('report')
  async room(
    @Caller() session: Session,
    @PathParams(inRoom) path: InRoom,
    @JsonBody(explained) body: Explained,
  ): Promise<Empty> {
    await this.reports.room(session, path.roomId, body.reason);
    return {};
  }

  @Post('users/:userId/report')
  @RateLimited('report')
  async user(
    @Caller() session: Session,
    @PathParams(ofUser) path: OfUser,
    @JsonBody(explained) body: Explained,
  ): Promise<Empty> {
    await this.reports.user(session, path.userId, body.reason);
    return {};
  }
}
