import { Caller, type Session } from '@ganglion/devices';
import { CLIENT_V3, queryBoolean, queryInteger, QueryParams } from '@ganglion/platform';
import { Sync, type SyncRequest, type SyncResponse } from '@ganglion/syncing';
import { tokenParam } from '@ganglion/timeline';
import { Controller, Get, Res } from '@nestjs/common';
import type { FastifyReply } from 'fastify';
import { z } from 'zod';

const query = z.object({
  since: tokenParam,
  filter: z.string().optional(),
  timeout: queryInteger.default(0),
  full_state: queryBoolean.default(false),
  use_state_after: queryBoolean.default(false),
  set_presence: z.enum(['offline', 'online', 'unavailable']).optional(),
});

@Controller(CLIENT_V3)
export class SyncController {
  constructor(private readonly sync: Sync) {}

  @Get('sync')
  get(
    @Caller() session: Session,
    @QueryParams(query) request: SyncRequest,
    @Res({ passthrough: true }) { raw }: FastifyReply,
  ): Promise<SyncResponse> {
    return this.sync.respond(session, request, (end) => (raw.destroyed ? end() : void raw.once('close', end)));
  }
}
