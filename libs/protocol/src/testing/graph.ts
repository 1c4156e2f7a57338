import { prevEventIds, type RoomEvent } from '../events/pdu.ts';
import type { RoomVersion } from '../room-versions.ts';
import { keyOfEvent, type EventLookup } from '../state/conflicts.ts';
import { resolveState } from '../state/resolve.ts';

export type State = ReadonlyMap<string, RoomEvent>;

export function stateOf(events: readonly RoomEvent[]): State {
  return new Map(events.map((event) => [keyOfEvent(event), event]));
}

export function idsIn(state: State): string[] {
  return [...state.values()].map(({ eventId }) => eventId).sort();
}

/** What one server knows of a room. An event arrives after those that it follows. */
export class Graph {
  readonly extremities = new Set<string>();
  readonly events = new Map<string, RoomEvent>();
  readonly event: EventLookup = (eventId) => this.events.get(eventId);
  private readonly statesAfter = new Map<string, State>();

  constructor(readonly version: RoomVersion) {}

  receive(event: RoomEvent): void {
    const previous = prevEventIds(event.pdu);
    this.events.set(event.eventId, event);
    this.statesAfter.set(event.eventId, new Map(this.stateAfter(previous)).set(keyOfEvent(event), event));
    for (const eventId of previous) this.extremities.delete(eventId);
    this.extremities.add(event.eventId);
  }

  stateAfter(eventIds: Iterable<string> = this.extremities): State {
    const states = [...eventIds].map((eventId) => this.statesAfter.get(eventId)!);
    return resolveState(this.version, states, this.event);
  }
}
