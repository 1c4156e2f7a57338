import {
  Notifications,
  Pushers,
  pusherSchema,
  type NotificationsResponse,
  type PusherRequest,
} from '@ganglion/notifications';
import { CLIENT_V3, JsonBody, Post, QueryParams, type JsonText } from '@ganglion/platform';
import { notificationsTokenParam, SynapseTokens } from '@ganglion/timeline';
import { Caller, RateLimited, ReadsAllRooms, type Session } from '@ganglion/users';
import { Controller, Get } from '@nestjs/common';
import { z } from 'zod';
import { positiveLimit, type Empty } from '../params.ts';

const listQuery = z.object({ from: notificationsTokenParam, limit: positiveLimit, only: z.string().optional() });

@Controller(CLIENT_V3)
export class NotificationsController {
  constructor(
    private readonly notifications: Notifications,
    private readonly pushers: Pushers,
    private readonly tokens: SynapseTokens,
  ) {}

  @Get('notifications')
  @ReadsAllRooms()
  @RateLimited('search')
  async list(
    @Caller() session: Session,
    @QueryParams(listQuery) query: z.infer<typeof listQuery>,
  ): Promise<NotificationsResponse> {
    return this.notifications.list(session, { ...query, from: await this.tokens.acrossRooms('from', query.from) });
  }

  @Get('pushers')
  async listPushers(@Caller() session: Session): Promise<{ pushers: JsonText[] }> {
    return { pushers: await this.pushers.of(session.userId) };
  }

  @Post('pushers/set')
  @ReadsAllRooms()
  @RateLimited('user_data')
  async setPusher(@Caller() session: Session, @JsonBody(pusherSchema) request: PusherRequest): Promise<Empty> {
    await this.pushers.set(session, request);
    return {};
  }
}
