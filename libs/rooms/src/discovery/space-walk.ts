import type { UserRooms } from '../views/memberships.ts';
import type { Enquiry, HierarchyRoom, RemoteRooms, SpaceAnswer } from './remote-rooms.ts';
import { mayPreview } from './room-previews.ts';
import type { RoomSummaries, RoomSummary } from './room-summaries.ts';
import { suggestedAmong, type SpaceChild, type SpaceChildren } from './space-children.ts';

export interface WalkSources {
  readonly summaries: RoomSummaries;
  readonly children: SpaceChildren;
  readonly remote: RemoteRooms;
}

export interface WalkOptions extends Enquiry {
  readonly own: UserRooms;
  readonly suggestedOnly: boolean;
  readonly maxDepth: number;
}

/** A room that the walk has yet to visit. */
interface Stop {
  readonly roomId: string;
  readonly depth: number;
  /** What we know of it ourselves. */
  readonly local?: RoomSummary;
  /** What its parent's server said of it. */
  readonly reported?: RoomSummary;
  readonly via: readonly unknown[];
  answer?: Promise<SpaceAnswer | undefined>;
}

export const MAX_ROOMS = 10_000;
/** Other servers are asked about this many rooms ahead, so that a slow one does not hold up the next. */
const LOOKAHEAD = 8;

/** One user's walk through a space, depth first, over the rooms of any server. */
export class SpaceWalk {
  private readonly stack: Stop[] = [];
  private readonly visited = new Map<string, HierarchyRoom>();

  constructor(
    private readonly sources: WalkSources,
    private readonly options: WalkOptions,
  ) {}

  async first(count: number, root: RoomSummary): Promise<HierarchyRoom[]> {
    this.stack.push({ roomId: root.room_id, depth: 0, local: root, via: [] });
    for (let stop = this.stack.pop(); stop && this.visited.size < count; stop = this.stack.pop()) {
      if (this.visited.has(stop.roomId)) continue;
      // A failure comes to light when that room is visited.
      for (const next of [stop, ...this.stack.slice(-LOOKAHEAD)]) this.answerFor(next).catch(() => undefined);
      await this.visit(stop);
    }
    return [...this.visited.values()];
  }

  private async visit(stop: Stop): Promise<void> {
    const { own, suggestedOnly, maxDepth } = this.options;
    const answer = await this.answerFor(stop);
    const room = stop.local ?? answer?.room ?? stop.reported;
    if (room === undefined || !mayPreview(own, room)) return;

    let links: readonly SpaceChild[] = [];
    if (room.room_type === 'm.space') {
      links = stop.local ? await this.sources.children.of(stop.roomId) : (answer?.room.children_state ?? []);
      links = suggestedOnly ? suggestedAmong(links) : links;
    }
    this.visited.set(stop.roomId, { ...room, children_state: links });
    if (stop.depth < maxDepth) await this.follow(links.slice(0, MAX_ROOMS), stop.depth + 1, answer);
  }

  private async follow(links: readonly SpaceChild[], depth: number, parent: SpaceAnswer | undefined): Promise<void> {
    const byId = (rooms: readonly RoomSummary[]): Map<string, RoomSummary> =>
      new Map(rooms.map((room) => [room.room_id, room]));
    const ours = byId(await this.sources.summaries.of(links.map((link) => link.state_key)));
    const theirs = byId(parent?.children ?? []);
    const inaccessible = new Set(parent?.inaccessible_children);
    for (const { state_key: roomId, content } of links.toReversed()) {
      const local = ours.get(roomId);
      const via = Array.isArray(content['via']) ? content['via'] : [];
      if (local || !inaccessible.has(roomId)) {
        this.stack.push({ roomId, depth, local, reported: theirs.get(roomId), via });
      }
    }
  }

  /** A parent's answer says enough of a plain room, but does not hold the children of a space. */
  private async answerFor(stop: Stop): Promise<SpaceAnswer | undefined> {
    const { roomId, local, reported, via } = stop;
    if (local || this.visited.has(roomId) || (reported && reported.room_type !== 'm.space')) return undefined;
    return (stop.answer ??= this.sources.remote.describe(roomId, via, this.options));
  }
}
