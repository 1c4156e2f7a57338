import { hash } from 'node:crypto';
import { authorise } from '../auth/authorise.ts';
import type { StateLookup } from '../auth/state.ts';
import type { RoomEvent } from '../events/pdu.ts';
import type { RoomVersion } from '../room-versions.ts';
import { mapInSteps, sortInSteps, type Steps } from '../steps.ts';
import { conflictedEvents, keyOfEvent, stateKeyOf, type Conflicts } from './conflicts.ts';

/** The events that compete for one key, by ascending depth and then descending SHA-1 of their IDs. */
type Rivals = readonly [first: RoomEvent, ...later: RoomEvent[]];

/** The passes for the events that bear on authorisation, in their order. */
const AUTH_PASSES: readonly ((event: RoomEvent) => boolean)[] = [
  ({ pdu }) => pdu.type === 'm.room.power_levels' && pdu.state_key === '',
  ({ pdu }) => pdu.type === 'm.room.join_rules',
  ({ pdu }) => pdu.type === 'm.room.member',
];

/** State resolution 1. */
export function* resolveV1(version: RoomVersion, { branches, unconflicted }: Conflicts): Steps<Map<string, RoomEvent>> {
  const resolved = new Map<string, RoomEvent>();
  const state: StateLookup = (type, stateKey) =>
    resolved.get(stateKeyOf(type, stateKey)) ?? unconflicted(type, stateKey);

  const byKey = new Map<string, RoomEvent[]>();
  for (const event of (yield* conflictedEvents(branches)).values()) {
    const key = keyOfEvent(event);
    if (byKey.get(key)?.push(event) === undefined) byKey.set(key, [event]);
    yield;
  }
  const open = new Map<string, Rivals>();
  for (const [key, events] of byKey) {
    const [first, ...later] = yield* orderByDepth(events);
    if (!first) continue;
    // A key that some sets lack and the others agree on is no conflict here.
    if (later.length === 0) resolved.set(key, first);
    else open.set(key, [first, ...later]);
  }

  // The keys of one pass do not see each other's outcome, so their order does not matter. Other servers do the same.
  function* settle(inPass: (event: RoomEvent) => boolean, choose: typeof lastAllowedInTurn): Steps<void> {
    const winners = new Map<string, RoomEvent>();
    for (const [key, rivals] of open) {
      if (inPass(rivals[0])) winners.set(key, yield* choose(version, rivals, state));
      yield;
    }
    for (const [key, winner] of winners) {
      resolved.set(key, winner);
      open.delete(key);
      yield;
    }
  }
  for (const inPass of AUTH_PASSES) yield* settle(inPass, lastAllowedInTurn);
  yield* settle(() => true, deepestAllowed);
  return resolved;
}

function* orderByDepth(events: readonly RoomEvent[]): Steps<RoomEvent[]> {
  const keyed = yield* mapInSteps(events, (event) => ({
    event,
    depth: event.pdu.depth,
    sha1: hash('sha1', event.eventId, 'buffer'),
  }));
  return (yield* sortInSteps(keyed, (a, b) => a.depth - b.depth || b.sha1.compare(a.sha1))).map(({ event }) => event);
}

/** Each rival is judged with its predecessor in the state, and the first refusal ends the contest. */
function* lastAllowedInTurn(version: RoomVersion, [first, ...later]: Rivals, state: StateLookup): Steps<RoomEvent> {
  let winner = first;
  const withWinner: StateLookup = (type, stateKey) =>
    type === first.pdu.type && stateKey === first.pdu.state_key ? winner : state(type, stateKey);
  for (const event of later) {
    if (!authorise(version, event, withWinner).allowed) break;
    winner = event;
    yield;
  }
  return winner;
}

/** The spec is silent on what holds if none is allowed. Other servers then keep the shallowest. */
function* deepestAllowed(version: RoomVersion, [first, ...later]: Rivals, state: StateLookup): Steps<RoomEvent> {
  for (const event of later.toReversed()) {
    if (authorise(version, event, state).allowed) return event;
    yield;
  }
  return first;
}
