import type { JsonObject, RoomEvent, StateKeyTuple } from '@ganglion/protocol';
import type { Span } from '../views/room-gaps.ts';
import type { EventStatus, EventWrite } from './event-arguments.ts';

/** A state as it is stored: the current state at a position, and a snapshot of how it differs from that. */
export interface StateRef {
  readonly base: number;
  readonly snapshot: string | undefined;
}

export interface GraphWrite extends EventWrite {
  /** Named as the column of `events` is. */
  readonly standing: EventStatus;
  readonly stateBefore: StateRef | undefined;
}

export interface EntryChange {
  readonly key: StateKeyTuple;
  readonly from: RoomEvent | undefined;
  /** An event that is stored, or is among the update's hidden ones. */
  readonly to: RoomEvent | undefined;
}

/** Where backfill is to go on. */
export interface Frontier {
  readonly missing: readonly string[];
  /** Of the event that follows them, which is `nearId`. */
  readonly depth: number;
  readonly nearId: string;
}

export interface GraphUpdate {
  /** Events for the timeline, in order. Those with a state key enter the current state. */
  readonly shown?: readonly GraphWrite[];
  readonly hidden?: readonly GraphWrite[];
  /** Other changes to the current state. Even an empty list makes every replica read the room's head afresh. */
  readonly changes?: readonly EntryChange[];
  /** Opens a gap before the shown events. It needs `changes`. */
  readonly gap?: Frontier;
  /** Of the forward extremities. */
  readonly dropped: readonly string[];
  readonly added?: readonly string[];
  readonly stripped?: { readonly eventId: string; readonly events: readonly JsonObject[] };
}

export interface BackfilledEvents {
  /** The backward extremity's position. */
  readonly from: number;
  /** How many events it lacked when it was read. If it has gained one since, the filling is refused. */
  readonly missingCount?: number;
  /** Oldest first. */
  readonly events: readonly (GraphWrite & { readonly position: number | undefined })[];
  /** Newest first. */
  readonly spans: readonly Span[];
  readonly next: (Frontier & { readonly position: number }) | undefined;
}
