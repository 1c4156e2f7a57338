import { CLIENT_V3, queryBoolean, queryInteger, QueryParams } from '@ganglion/platform';
import { KeyChanges, Sync, type DeviceLists, type SyncResponse } from '@ganglion/sync';
import { requiredStreamToken, streamTokenParam, SynapseTokens } from '@ganglion/timeline';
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
  since: streamTokenParam,
  filter: z.string().optional(),
  full_state: queryBoolean.default(false),
  use_state_after: queryBoolean.default(false),
  'org.matrix.msc4222.use_state_after': queryBoolean.default(false),
});

const changesQuery = z.object({ from: requiredStreamToken, to: requiredStreamToken });

@Controller(CLIENT_V3)
export class SyncController {
  constructor(
    private readonly sync: Sync,
    private readonly keyChanges: KeyChanges,
    private readonly tokens: SynapseTokens,
  ) {}

  @Get('sync')
  @ReadsAllRooms()
  @GuestsAllowed()
  async get(
    @Caller() session: Session,
    @QueryParams(syncQuery) query: z.infer<typeof syncQuery>,
    @Res({ passthrough: true }) reply: FastifyReply,
  ): Promise<SyncResponse> {
    const since = await this.tokens.forSync(session, 'since', query.since);
    return this.sync.respond(session, { ...query, since }, onClose(reply));
  }

  @Get('keys/changes')
  @GuestsAllowed()
  async changes(
    @Caller() session: Session,
    @QueryParams(changesQuery) query: z.infer<typeof changesQuery>,
  ): Promise<DeviceLists> {
    const from = await this.tokens.forSync(session, 'from', query.from);
    const to = await this.tokens.forSync(session, 'to', query.to);
    return this.keyChanges.between(session, from, to);
  }
}
