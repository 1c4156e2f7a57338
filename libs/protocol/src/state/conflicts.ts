import type { StateKeyTuple } from '../auth/state.ts';
import type { StateLookup } from '../auth/state.ts';
import { authEventIds, type RoomEvent } from '../events/pdu.ts';
import type { Steps } from '../steps.ts';

/** One state set's entries for the conflicted keys only, by `stateKeyOf`. A key that this set lacks is absent. */
export type Branch = ReadonlyMap<string, RoomEvent>;

export type EventLookup = (eventId: string) => RoomEvent | undefined;

/** All that resolution needs to know. Its size follows the conflict, not the room. */
export interface Conflicts {
  readonly branches: readonly Branch[];
  /** The result of `authDifference`, less whatever is in the unconflicted state or its auth chain. */
  readonly authDifference: ReadonlySet<string>;
  /**
   * Is asked for the create event, the power levels, and the own key and `selectAuthKeys` of each event of the
   * `fullConflictedSet`. It must not answer for a conflicted key.
   */
  readonly unconflicted: StateLookup;
  /** Answers for the conflicted events, the unconflicted power levels and create event, and all their auth chains. */
  readonly event: EventLookup;
  readonly isRejected: (eventId: string) => boolean;
}

export function stateKeyOf(type: string, stateKey: string): string {
  return JSON.stringify([type, stateKey]);
}

export const tupleOf = (key: string): StateKeyTuple => JSON.parse(key) as StateKeyTuple;

export function keyOfEvent({ pdu }: RoomEvent): string {
  return stateKeyOf(pdu.type, pdu.state_key ?? '');
}

/** The conflicted state set, by event ID. */
export function* conflictedEvents(branches: readonly Branch[]): Steps<Map<string, RoomEvent>> {
  const events = new Map<string, RoomEvent>();
  for (const branch of branches) {
    for (const event of branch.values()) {
      events.set(event.eventId, event);
      yield;
    }
  }
  return events;
}

/** The state that an event cites, as far as the lookup has it. */
export function citedState({ pdu }: RoomEvent, event: EventLookup): StateLookup {
  const cited = authEventIds(pdu).flatMap((eventId) => event(eventId) ?? []);
  return (type, stateKey) => cited.find((each) => each.pdu.type === type && each.pdu.state_key === stateKey);
}
