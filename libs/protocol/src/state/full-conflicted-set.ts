import { authEventIds, type RoomEvent } from '../events/pdu.ts';
import type { RoomVersion } from '../room-versions.ts';
import { authChain } from './auth-difference.ts';
import { conflictedEvents, type Branch, type EventLookup } from './conflicts.ts';

/** The conflicted events, and every event on a path of `auth_events` from one of them to another. */
export function conflictedSubgraph(branches: readonly Branch[], event: EventLookup): Set<string> {
  const conflicted = conflictedEvents(branches);
  const ancestors = [...authChain(conflicted.values(), event)].flatMap((eventId) => event(eventId) ?? []);
  const citedBy = citationsAmong(ancestors);

  const subgraph = new Set(conflicted.keys());
  for (const eventId of subgraph) {
    for (const citing of citedBy.get(eventId) ?? []) subgraph.add(citing.eventId);
  }
  return subgraph;
}

/** For each event ID, those of the events that have it in their `auth_events`, once for each time. */
export function citationsAmong(events: Iterable<RoomEvent>): Map<string, RoomEvent[]> {
  const citedBy = new Map<string, RoomEvent[]>();
  for (const citing of events) {
    for (const eventId of authEventIds(citing.pdu)) {
      const list = citedBy.get(eventId);
      if (list) list.push(citing);
      else citedBy.set(eventId, [citing]);
    }
  }
  return citedBy;
}

/** The events that resolution judges. Version 1 knows no auth difference, and judges the conflicted events alone. */
export function fullConflictedSet(
  version: RoomVersion,
  branches: readonly Branch[],
  authDifference: ReadonlySet<string>,
  event: EventLookup,
): RoomEvent[] {
  const events = conflictedEvents(branches);
  const add = (eventIds: Iterable<string>): void => {
    for (const eventId of eventIds) {
      const found = event(eventId);
      if (found?.pdu.state_key !== undefined) events.set(eventId, found);
    }
  };
  if (version.stateResolution !== 'v1') add(authDifference);
  if (version.stateResolution === 'v2.1') add(conflictedSubgraph(branches, event));
  return [...events.values()];
}
