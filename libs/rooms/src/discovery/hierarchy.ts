import { forbidden, invalidParam } from '@ganglion/platform';
import { Injectable } from '@nestjs/common';
import { Memberships } from '../views/memberships.ts';
import { RemoteRooms, type HierarchyRoom } from './remote-rooms.ts';
import { mayPreview } from './room-previews.ts';
import { RoomSummaries } from './room-summaries.ts';
import { SpaceChildren } from './space-children.ts';
import { SpaceWalk } from './space-walk.ts';

export interface HierarchyRequest {
  readonly suggested_only: boolean;
  readonly max_depth?: number;
  readonly limit?: number;
  readonly from?: string;
}

export interface HierarchyResponse {
  rooms: HierarchyRoom[];
  next_batch?: string;
}

const DEFAULT_PAGE_SIZE = 50;
const MAX_PAGE_SIZE = 500;
const MAX_DEPTH = 100;
/** After this, a page goes on without the rooms that only other servers know. */
const REMOTE_BUDGET_MS = 20_000;

/** Walks a space depth first. A page's token counts the rooms before it, so any replica can walk there again. */
@Injectable()
export class Hierarchy {
  constructor(
    private readonly summaries: RoomSummaries,
    private readonly children: SpaceChildren,
    private readonly remote: RemoteRooms,
    private readonly memberships: Memberships,
  ) {}

  async page(userId: string, roomId: string, request: HierarchyRequest): Promise<HierarchyResponse> {
    const { suggested_only: suggestedOnly, from } = request;
    const maxDepth = Math.min(request.max_depth ?? MAX_DEPTH, MAX_DEPTH);
    const prefix = `h${Number(suggestedOnly)}_${maxDepth}_`;
    if (from && !new RegExp(`^${prefix}\\d{1,9}$`).test(from)) {
      throw invalidParam('from: not a token for this suggested_only and max_depth');
    }
    const start = from ? Number(from.slice(prefix.length)) : 0;
    const end = start + Math.min(request.limit ?? DEFAULT_PAGE_SIZE, MAX_PAGE_SIZE);

    const own = await this.memberships.of(userId);
    const [root] = await this.summaries.of([roomId]);
    if (root === undefined || !mayPreview(own, root)) throw forbidden('There is no such room, or you may not see it');

    const { summaries, children, remote } = this;
    // A first page is fresh. A later one repeats the walk, and must find the same rooms before its own.
    const enquiry = { suggestedOnly, mayRecall: start > 0, signal: AbortSignal.timeout(REMOTE_BUDGET_MS) };
    const walk = new SpaceWalk({ summaries, children, remote }, { ...enquiry, own, maxDepth });
    const { rooms, hasMore } = await walk.page(root, start, end);
    return { rooms, next_batch: hasMore ? `${prefix}${start + rooms.length}` : undefined };
  }
}
