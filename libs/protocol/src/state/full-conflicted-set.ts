import { authEventIds, type RoomEvent } from '../events/pdu.ts';
import type { RoomVersion } from '../room-versions.ts';
import { mapInSteps, runAtOnce, type Steps } from '../steps.ts';
import { authChainInSteps } from './auth-difference.ts';
import { conflictedEvents, type Branch, type EventLookup } from './conflicts.ts';

/** The conflicted events, and every event on a path of `auth_events` from one of them to another. */
export function* conflictedSubgraph(branches: readonly Branch[], event: EventLookup): Steps<Set<string>> {
  const conflicted = yield* conflictedEvents(branches);
  const ancestors = yield* mapInSteps(yield* authChainInSteps(conflicted.values(), event), event);
  const citedBy = yield* citationsAmong(ancestors.filter((ancestor) => ancestor !== undefined));

  const subgraph = new Set(conflicted.keys());
  for (const eventId of subgraph) {
    for (const citing of citedBy.get(eventId) ?? []) subgraph.add(citing.eventId);
    yield;
  }
  return subgraph;
}

/** For each event ID, those of the events that have it in their `auth_events`, once for each time. */
export function* citationsAmong(events: Iterable<RoomEvent>): Steps<Map<string, RoomEvent[]>> {
  const citedBy = new Map<string, RoomEvent[]>();
  for (const citing of events) {
    for (const eventId of authEventIds(citing.pdu)) {
      const list = citedBy.get(eventId);
      if (list) list.push(citing);
      else citedBy.set(eventId, [citing]);
    }
    yield;
  }
  return citedBy;
}

/** The events that resolution judges. Version 1 knows no auth difference, and judges the conflicted events alone. */
export function* fullConflictedSetInSteps(
  version: RoomVersion,
  branches: readonly Branch[],
  authDifference: ReadonlySet<string>,
  event: EventLookup,
): Steps<RoomEvent[]> {
  const events = yield* conflictedEvents(branches);
  function* add(eventIds: Iterable<string>): Steps<void> {
    for (const eventId of eventIds) {
      const found = event(eventId);
      if (found?.pdu.state_key !== undefined) events.set(eventId, found);
      yield;
    }
  }
  if (version.stateResolution !== 'v1') yield* add(authDifference);
  if (version.stateResolution === 'v2.1') yield* add(yield* conflictedSubgraph(branches, event));
  return [...events.values()];
}

export function fullConflictedSet(
  version: RoomVersion,
  branches: readonly Branch[],
  authDifference: ReadonlySet<string>,
  event: EventLookup,
): RoomEvent[] {
  return runAtOnce(fullConflictedSetInSteps(version, branches, authDifference, event));
}
