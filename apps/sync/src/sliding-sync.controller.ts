import { JsonBody, Post, QueryParams, SLIDING_SYNC } from '@ganglion/platform';
import { slidingBody, SlidingSync, type SlidingBody, type SlidingQuery, type SlidingResponse } from '@ganglion/sync';
import { Caller, GuestsAllowed, ReadsAllRooms, type Session } from '@ganglion/users';
import { Controller, Res } from '@nestjs/common';
import type { FastifyReply } from 'fastify';
import { z } from 'zod';
import { onClose } from './on-close.ts';
import { pollQuery } from './sync.controller.ts';

const slidingQuery = pollQuery.extend({ pos: z.string().optional() });

@Controller(SLIDING_SYNC)
@ReadsAllRooms()
export class SlidingSyncController {
  constructor(private readonly sync: SlidingSync) {}

  @Post()
  @GuestsAllowed()
  post(
    @Caller() session: Session,
    @QueryParams(slidingQuery) query: SlidingQuery,
    @JsonBody(slidingBody, { mayBeEmpty: true }) body: SlidingBody,
    @Res({ passthrough: true }) reply: FastifyReply,
  ): Promise<SlidingResponse> {
    return this.sync.respond(session, query, body, onClose(reply));
  }
}
