import { MIB, sizeOf, yieldIfDue } from '@ganglion/platform';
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

const MAX_ROOMS = 10_000;
/** Other servers are asked about this many rooms ahead, so that a slow one does not hold up the next. */
const LOOKAHEAD = 8;
/** Their answers about rooms yet to be visited are dropped beyond this many, and asked for again. */
const MAX_ANSWERS_AHEAD = 2 * LOOKAHEAD;
/** In memory. A page ends with the room that takes it past this. */
const MAX_PAGE_BYTES = 4 * MIB;

/** One user's walk through a space, depth first, over the rooms of any server. */
export class SpaceWalk {
  private readonly stack: Stop[] = [];
  private readonly visited = new Set<string>();
  /** The stops that hold an answer, the oldest first. */
  private readonly answered = new Set<Stop>();

  constructor(
    private readonly sources: WalkSources,
    private readonly options: WalkOptions,
  ) {}

  /** The rooms from the `start`th up to the `end`th, or fewer if they are large. Those before them are not kept. */
  async page(root: RoomSummary, start: number, end: number): Promise<{ rooms: HierarchyRoom[]; hasMore: boolean }> {
    const rooms: HierarchyRoom[] = [];
    let bytes = 0;
    this.stack.push({ roomId: root.room_id, depth: 0, local: root, via: [] });
    for (let stop = this.stack.pop(); stop && this.visited.size < MAX_ROOMS; stop = this.stack.pop()) {
      await yieldIfDue();
      if (this.visited.has(stop.roomId)) continue;
      // A failure comes to light when that room is visited.
      for (const next of [stop, ...this.stack.slice(-LOOKAHEAD)]) this.answerFor(next).catch(() => undefined);
      const room = await this.visit(stop);
      this.answered.delete(stop);
      if (room === undefined || this.visited.size <= start) continue;
      if (this.visited.size > end || bytes >= MAX_PAGE_BYTES) return { rooms, hasMore: true };
      rooms.push(room);
      bytes += sizeOf(room);
    }
    return { rooms, hasMore: false };
  }

  private async visit(stop: Stop): Promise<HierarchyRoom | undefined> {
    const { own, suggestedOnly, maxDepth } = this.options;
    const answer = await this.answerFor(stop);
    const room = stop.local ?? answer?.room ?? stop.reported;
    if (room === undefined || !mayPreview(own, room)) return undefined;

    let links: readonly SpaceChild[] = [];
    if (room.room_type === 'm.space') {
      links = stop.local ? await this.sources.children.of(stop.roomId) : (answer?.room.children_state ?? []);
      links = suggestedOnly ? suggestedAmong(links) : links;
    }
    this.visited.add(stop.roomId);
    if (stop.depth < maxDepth) await this.follow(links.slice(0, MAX_ROOMS), stop.depth + 1, answer);
    return { ...room, children_state: links };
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
    // The walk would end before it came back to these.
    if (this.stack.length > 2 * MAX_ROOMS) this.stack.splice(0, this.stack.length - 2 * MAX_ROOMS);
  }

  /** A parent's answer says enough of a plain room, but does not hold the children of a space. */
  private async answerFor(stop: Stop): Promise<SpaceAnswer | undefined> {
    const { roomId, local, reported, via } = stop;
    if (local || this.visited.has(roomId) || (reported && reported.room_type !== 'm.space')) return undefined;
    this.answered.delete(stop);
    this.answered.add(stop);
    for (const oldest of this.answered) {
      if (this.answered.size <= MAX_ANSWERS_AHEAD) break;
      oldest.answer = undefined;
      this.answered.delete(oldest);
    }
    return (stop.answer ??= this.sources.remote.describe(roomId, via, this.options));
  }
}
