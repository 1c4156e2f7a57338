import { hash } from 'node:crypto';
import { authorise } from '../auth/authorise.ts';
import type { StateLookup } from '../auth/state.ts';
import type { RoomEvent } from '../events/pdu.ts';
import type { RoomVersion } from '../room-versions.ts';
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
export function resolveV1(version: RoomVersion, { branches, unconflicted }: Conflicts): Map<string, RoomEvent> {
  const resolved = new Map<string, RoomEvent>();
  const state: StateLookup = (type, stateKey) =>
    resolved.get(stateKeyOf(type, stateKey)) ?? unconflicted(type, stateKey);

  const open = new Set<Rivals>();
  for (const [key, events] of Map.groupBy(conflictedEvents(branches).values(), keyOfEvent)) {
    const [first, ...later] = orderByDepth(events);
    if (!first) continue;
    // A key that some sets lack and the others agree on is no conflict here.
    if (later.length === 0) resolved.set(key, first);
    else open.add([first, ...later]);
  }

  // The keys of one pass do not see each other's outcome, so their order does not matter. Other servers do the same.
  const settle = (inPass: (event: RoomEvent) => boolean, choose: typeof lastAllowedInTurn): void => {
    const due = [...open].filter(([first]) => inPass(first));
    for (const winner of due.map((rivals) => choose(version, rivals, state))) resolved.set(keyOfEvent(winner), winner);
    for (const rivals of due) open.delete(rivals);
  };
  for (const inPass of AUTH_PASSES) settle(inPass, lastAllowedInTurn);
  settle(() => true, deepestAllowed);
  return resolved;
}

function orderByDepth(events: readonly RoomEvent[]): RoomEvent[] {
  return events
    .map((event) => ({ event, sha1: hash('sha1', event.eventId, 'buffer') }))
    .sort((a, b) => a.event.pdu.depth - b.event.pdu.depth || b.sha1.compare(a.sha1))
    .map(({ event }) => event);
}

/** Each rival is judged with its predecessor in the state, and the first refusal ends the contest. */
function lastAllowedInTurn(version: RoomVersion, [first, ...later]: Rivals, state: StateLookup): RoomEvent {
  let winner = first;
  const withWinner: StateLookup = (type, stateKey) =>
    type === first.pdu.type && stateKey === first.pdu.state_key ? winner : state(type, stateKey);
  for (const event of later) {
    if (!authorise(version, event, withWinner).allowed) break;
    winner = event;
  }
  return winner;
}

/** The spec is silent on what holds if none is allowed. Other servers then keep the shallowest. */
function deepestAllowed(version: RoomVersion, [first, ...later]: Rivals, state: StateLookup): RoomEvent {
  return later.findLast((event) => authorise(version, event, state).allowed) ?? first;
}
