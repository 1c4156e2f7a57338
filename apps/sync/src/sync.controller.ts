import { CLIENT_V3, queryBoolean, queryInteger, QueryParams } from '@ganglion/platform';
import { KeyChanges, Sync, type DeviceLists, type SyncRequest, type SyncResponse } from '@ganglion/sync';
import { requiredToken, tokenParam } from '@ganglion/timeline';
import { Caller, GuestsAllowed, ReadsAllRooms, type Session } from '@ganglion/users';
import { Controller, Get, Res } from '@nestjs/common';
import type { FastifyReply } from 'fastify';
import { z } from 'zod';
import { onClose } from './on-close.ts';

export const pollQuery = z.object({
  timeout: queryInteger.default(0),
  set_presence: z.enum(['offline', 'online', 'unavailable']).default('online'),
});

const syncQuery = pollQuery.extend({
  since: tokenParam,
  filter: z.string().optional(),
  full_state: queryBoolean.default(false),
  use_state_after: queryBoolean.default(false),
  'org.matrix.msc4222.use_state_after': queryBoolean.default(false),
});

const changesQuery = z.object({ from: requiredToken, to: requiredToken });

@Controller(CLIENT_V3)
export class SyncController {
  constructor(
    private readonly sync: Sync,
    private readonly keyChanges: KeyChanges,
  ) {}

  @Get('sync')
  @ReadsAllRooms()
  @GuestsAllowed()
  get(
    @Caller() session: Session,
    @QueryParams(syncQuery) request: SyncRequest,
    @Res({ passthrough: true }) reply: FastifyReply,
  ): Promise<SyncResponse> {
    return this.sync.respond(session, request, onClose(reply));
  }

  @Get('keys/changes')
  @GuestsAllowed()
  changes(
    @Caller() session: Session,
    @QueryParams(changesQuery) { from, to }: z.infer<typeof changesQuery>,
  ): Promise<DeviceLists> {
    return this.keyChanges.between(session, from, to);
  }
}
