import { boundedString, CLIENT_V3, JsonBody, optional, PathParams } from '@ganglion/platform';
import { Presence, type PresenceContent } from '@ganglion/timeline';
import { Caller, RateLimited, type Session } from '@ganglion/users';
import { Controller, Get, Put } from '@nestjs/common';
import { z } from 'zod';
import { ofUser, requireSelf, type Empty, type OfUser } from '../params.ts';

const statusBody = z.object({
  presence: z.enum(['online', 'offline', 'unavailable']),
  status_msg: optional(boundedString(1024)),
});

@Controller(`${CLIENT_V3}/presence/:userId/status`)
export class PresenceController {
  constructor(private readonly presence: Presence) {}

  @Get()
  get(@Caller() session: Session, @PathParams(ofUser) { userId }: OfUser): Promise<PresenceContent> {
    return this.presence.get(session.userId, userId);
  }

  @Put()
  @RateLimited('user_data')
  async set(
    @Caller() session: Session,
    @PathParams(ofUser) { userId }: OfUser,
    @JsonBody(statusBody) body: z.infer<typeof statusBody>,
  ): Promise<Empty> {
    requireSelf(session, userId);
    await this.presence.set(session, body.presence, body.status_msg);
    return {};
  }
}
