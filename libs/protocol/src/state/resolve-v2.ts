import { authorise } from '../auth/authorise.ts';
import type { StateLookup } from '../auth/state.ts';
import type { RoomEvent } from '../events/pdu.ts';
import type { RoomVersion } from '../room-versions.ts';
import type { Steps } from '../steps.ts';
import { citedState, keyOfEvent, stateKeyOf, type Conflicts, type EventLookup } from './conflicts.ts';
import { fullConflictedSetInSteps } from './full-conflicted-set.ts';
import { orderByMainline } from './mainline-ordering.ts';
import { orderByPower, selectPowerEvents } from './power-ordering.ts';

/** State resolution 2 and 2.1. The numbers are the steps of the spec's algorithm. */
export function* resolveV2(version: RoomVersion, conflicts: Conflicts): Steps<Map<string, RoomEvent>> {
  const { branches, authDifference, unconflicted, event: lookup, isRejected } = conflicts;
  const unlessRejected: EventLookup = (eventId) => (isRejected(eventId) ? undefined : lookup(eventId));

  const authStateOf = (event: RoomEvent, source: EventLookup): StateLookup => {
    const cited = citedState(event, source);
    if (!version.roomIdIsCreateEventId) return cited;
    const create = unconflicted('m.room.create', '') ?? lookup(`$${event.roomId.slice(1)}`);
    return (type, stateKey) => (type === 'm.room.create' ? create : cited(type, stateKey));
  };

  const resolved = new Map<string, RoomEvent>();
  const startsEmpty = version.stateResolution === 'v2.1';
  const partial: StateLookup = (type, stateKey) =>
    resolved.get(stateKeyOf(type, stateKey)) ?? (startsEmpty ? undefined : unconflicted(type, stateKey));

  function* checkIteratively(events: readonly RoomEvent[]): Steps<void> {
    for (const event of events) {
      const cited = authStateOf(event, unlessRejected);
      const state: StateLookup = (type, stateKey) => partial(type, stateKey) ?? cited(type, stateKey);
      if (authorise(version, event, state).allowed) resolved.set(keyOfEvent(event), event);
      yield;
    }
  }

  // 1 and 2
  const events = yield* fullConflictedSetInSteps(version, branches, authDifference, lookup);
  const powerEvents = yield* selectPowerEvents(events);
  yield* checkIteratively(yield* orderByPower(version, powerEvents, (event) => authStateOf(event, lookup)));
  // 3 and 4
  const remaining = events.filter(({ eventId }) => !powerEvents.has(eventId));
  yield* checkIteratively(yield* orderByMainline(remaining, partial('m.room.power_levels', ''), lookup));
  // 5
  for (const [key, { pdu }] of resolved) {
    if (unconflicted(pdu.type, pdu.state_key ?? '')) resolved.delete(key);
    yield;
  }
  return resolved;
}
