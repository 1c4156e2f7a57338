import { prevEventIds } from '@ganglion/protocol';
import {
  audienceAround,
  BLOCK_SIZE,
  MAX_MISSING,
  POSITIONS_PER_DEPTH,
  SPARE_POSITIONS,
  type Gap,
} from '@ganglion/rooms';
import type { NewRow } from '../target/target.ts';
import { Audiences } from './audiences.ts';
import { addEvent, isShown } from './event-rows.ts';
import type { Room, SourceEvent } from './source-event.ts';
import { StateWalk, type RoomTools } from './state-walk.ts';
import { isLacking } from './timeline-walk.ts';

/** A gap, with the event that follows it. */
export interface GapHead extends Gap {
  readonly eventId: string;
  readonly parents: readonly string[];
}

/** Fills one gap with what Synapse has backfilled into it, newest first, and notes where backfill is to go on. */
export class GapWalk {
  private position: number;
  private oldest: { readonly eventId: string; readonly depth: number };
  /** The parents of the events so far: those that Synapse lacks, and those that are yet to come. */
  private readonly missing = new Set<string>();
  private readonly expected = new Set<string>();
  private readonly audiences: Audiences;
  private states: StateWalk | undefined;
  private span: NewRow<'gap_spans'> | undefined;

  constructor(
    private readonly room: Room,
    private readonly tools: RoomTools,
    private readonly gap: GapHead,
    /** The room's current state at the gap. */
    private readonly loadBase: () => Promise<Map<string, string>>,
  ) {
    this.position = -gap.nid * BLOCK_SIZE;
    this.oldest = gap;
    this.audiences = new Audiences(tools);
  }

  async begin(): Promise<void> {
    await this.tools.references.load(this.gap.parents);
    this.noteParents(this.gap.parents);
  }

  async add(event: SourceEvent): Promise<void> {
    const { room, tools, audiences } = this;
    if (this.expected.size === 0 && this.missing.size > 0) this.leaveRoomAbove(event);
    this.expected.delete(event.eventId);
    this.noteParents(prevEventIds(event.pdu));
    this.oldest = event;

    const states = (this.states ??= await this.openStates());
    const replaced = await states.before(event);
    const stateBefore = states.state.ref(this.gap.position, tools.batch().addSnapshot);
    const before = await audiences.at(states.state);
    states.after(event);
    const after = await audiences.at(states.state);
    if (replaced !== null) await tools.references.load([replaced]);
    const position = isShown(room, tools, event) && this.freePositions > 1 ? this.position-- : undefined;
    addEvent(room, tools, event, { position, stateBefore, replaces: tools.references.get(replaced) });
    if (position === undefined) return;
    const audience = JSON.stringify(audienceAround(before, after));
    if (this.span?.audience !== audience) this.endSpan();
    this.span ??= { room_nid: room.nid, up_to: position, after: position, audience };
    this.span.after = position - 1;
  }

  end(): void {
    const { position, oldest, missing } = this;
    this.endSpan();
    if (missing.size === 0) return;
    this.tools.batch().backwardExtremities.push({
      position,
      room_nid: this.room.nid,
      depth: oldest.depth,
      // The last are the nearest to this place.
      missing: [...missing].slice(-MAX_MISSING),
      near_id: oldest.eventId,
    });
    missing.clear();
  }

  private get freePositions(): number {
    return this.position + (this.gap.nid + 1) * BLOCK_SIZE - 1;
  }

  private async openStates(): Promise<StateWalk> {
    return new StateWalk(await this.loadBase(), this.tools, this.audiences.noteChange);
  }

  private noteParents(ids: readonly string[]): void {
    for (const id of ids) {
      const parent = this.tools.references.get(id);
      if (isLacking(parent)) this.missing.add(id);
      else if ((parent?.stream ?? 0) < 0) this.expected.add(id);
    }
  }

  /** Nothing so far leads to this event, as when a client has jumped to a date. */
  private leaveRoomAbove({ depth }: SourceEvent): void {
    const wanted = Math.max(this.oldest.depth - depth, 0) * POSITIONS_PER_DEPTH + SPARE_POSITIONS;
    const space = Math.min(wanted, Math.floor(this.freePositions / 8));
    if (space === 0) return;
    this.end();
    this.position -= space;
  }

  private endSpan(): void {
    if (this.span) this.tools.batch().spans.push(this.span);
    this.span = undefined;
  }
}
