import { CLIENT_V1, PathParams, queryBoolean, queryInteger, queryList, QueryParams } from '@ganglion/platform';
import {
  Hierarchy,
  RoomPreviews,
  type HierarchyRequest,
  type HierarchyResponse,
  type RoomSummary,
} from '@ganglion/rooms';
import { Caller, GuestsAllowed, MaybeCaller, RateLimited, type Session } from '@ganglion/users';
import { Controller, Get } from '@nestjs/common';
import { z } from 'zod';
import { inRoom, positiveLimit, room, type InRoom } from '../params.ts';

/** Clients that predate Matrix v1.15 use the proposal's paths. */
const UNSTABLE = '/_matrix/client/unstable/im.nheko.summary';
const SUMMARY = [`${CLIENT_V1}/room_summary/:room`, `${UNSTABLE}/summary/:room`, `${UNSTABLE}/rooms/:room/summary`];

const hierarchyQuery = z.object({
  suggested_only: queryBoolean.default(false),
  max_depth: queryInteger.optional(),
  limit: positiveLimit,
  from: z.string().optional(),
});
const viaQuery = z.object({ via: queryList(z.string()).default([]) });

@Controller()
export class PreviewsController {
  constructor(
    private readonly previews: RoomPreviews,
    private readonly hierarchy: Hierarchy,
  ) {}

  @Get(SUMMARY)
  @MaybeCaller()
  @RateLimited('search')
  summary(
    @Caller() session: Session | undefined,
    @PathParams(z.object({ room })) path: { room: string },
    @QueryParams(viaQuery) { via }: z.infer<typeof viaQuery>,
  ): Promise<RoomSummary> {
    return this.previews.of(session?.userId, path.room, via);
  }

  @Get(`${CLIENT_V1}/rooms/:roomId/hierarchy`)
  @GuestsAllowed()
  @RateLimited('search')
  space(
    @Caller() session: Session,
    @PathParams(inRoom) { roomId }: InRoom,
    @QueryParams(hierarchyQuery) request: HierarchyRequest,
  ): Promise<HierarchyResponse> {
    return this.hierarchy.page(session.userId, roomId, request);
  }
}
