import { forbidden, invalidParam } from '@ganglion/platform';
import { Memberships, type UserRooms } from '@ganglion/rooms';
import { Injectable } from '@nestjs/common';
import { mayPreview } from './room-previews.ts';
import { RoomSummaries, type RoomSummary } from './room-summaries.ts';
import { SpaceChildren, type SpaceChild } from './space-children.ts';

export interface HierarchyRequest {
  readonly suggested_only: boolean;
  readonly max_depth?: number;
  readonly limit?: number;
  readonly from?: string;
}

type HierarchyRoom = RoomSummary & { children_state: readonly SpaceChild[] };

export interface HierarchyResponse {
  rooms: HierarchyRoom[];
  next_batch?: string;
}

const DEFAULT_PAGE_SIZE = 50;
const MAX_PAGE_SIZE = 500;
const MAX_DEPTH = 100;
const MAX_ROOMS = 10_000;

/** Walks a space depth first. A page's token counts the rooms before it, so any replica can walk there again. */
@Injectable()
export class Hierarchy {
  constructor(
    private readonly summaries: RoomSummaries,
    private readonly children: SpaceChildren,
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
    const rooms = await this.walk(own, root, { suggestedOnly, maxDepth, count: Math.min(end + 1, MAX_ROOMS) });
    return { rooms: rooms.slice(start, end), next_batch: rooms.length > end ? `${prefix}${end}` : undefined };
  }

  private async walk(
    own: UserRooms,
    root: RoomSummary,
    { suggestedOnly, maxDepth, count }: { suggestedOnly: boolean; maxDepth: number; count: number },
  ): Promise<HierarchyRoom[]> {
    const visited = new Map<string, HierarchyRoom>();
    const stack = [{ room: root, depth: 0 }];
    for (let next = stack.pop(); next && visited.size < count; next = stack.pop()) {
      const { room, depth } = next;
      if (visited.has(room.room_id)) continue;
      const all = room.room_type === 'm.space' ? await this.children.of(room.room_id) : [];
      const links = all.filter(({ content }) => !suggestedOnly || content['suggested'] === true);
      visited.set(room.room_id, { ...room, children_state: links });
      if (depth === maxDepth) continue;
      const children = await this.summaries.of(links.slice(0, MAX_ROOMS).map((link) => link.state_key));
      for (const child of children.reverse()) if (mayPreview(own, child)) stack.push({ room: child, depth: depth + 1 });
    }
    return [...visited.values()];
  }
}
