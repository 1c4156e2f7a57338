import { MIB } from '@ganglion/platform';
import type { Problem } from '../problems.ts';
import type { NewRow } from '../target/target.ts';
import type { EntryChange } from './entry-changes.ts';
import type { RoomProgress } from './plan.ts';

const MAX_ROWS = 5000;
const MAX_CHARACTERS = 8 * MIB;
/** Triggers take a lock for each room, and PostgreSQL's table of locks is small. */
const MAX_ROOMS = 200;

export interface PendingEvent {
  readonly roomId: string;
  readonly stream: number;
  readonly sender: string;
  readonly row: NewRow<'events'>;
}

/** The columns of `rooms` that follow from its events. */
export interface RoomHead {
  readonly nid: number;
  readonly position: number;
  readonly state_position: number;
  readonly federates: boolean;
  readonly join_rule_is_public: boolean;
  readonly world_readable: boolean;
  readonly extremities: readonly string[];
}

/** What one transaction stores, of one room or of many. Each `sender_nid` is filled in then. */
export class Batch {
  readonly events: PendingEvent[] = [];
  readonly relations: [sender: string, row: NewRow<'relations'>][] = [];
  readonly words: NewRow<'search_index'>[] = [];
  readonly earlyRedactions: NewRow<'early_redactions'>[] = [];
  readonly snapshots: NewRow<'state_snapshots'>[] = [];
  readonly strippedStates: NewRow<'stripped_state'>[] = [];
  readonly gaps: NewRow<'gaps'>[] = [];
  readonly backwardExtremities: NewRow<'holes'>[] = [];
  readonly spans: NewRow<'gap_spans'>[] = [];
  /** In the order of their positions, for each room. */
  readonly entries: EntryChange[] = [];
  /** Invites that a later join has shown to be part of their rooms. */
  readonly checked: { room_nid: number; below: number }[] = [];
  readonly problems: Problem[] = [];
  readonly heads = new Map<number, RoomHead>();
  readonly progress = new Map<number, RoomProgress>();
  private characters = 0;

  get isFull(): boolean {
    const rows = this.events.length + this.entries.length;
    return rows >= MAX_ROWS || this.characters >= MAX_CHARACTERS || this.progress.size >= MAX_ROOMS;
  }

  addEvent(roomId: string, stream: number, sender: string, row: NewRow<'events'>): void {
    this.events.push({ roomId, stream, sender, row });
    this.characters += row.json.length;
  }

  readonly addSnapshot = (row: NewRow<'state_snapshots'>): void => {
    this.snapshots.push(row);
    this.characters += row.changes.length;
  };
}
