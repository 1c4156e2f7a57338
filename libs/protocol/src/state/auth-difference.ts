import { authEventIds, type RoomEvent } from '../events/pdu.ts';
import { runAtOnce, type Steps } from '../steps.ts';
import { conflictedEvents, type Branch, type EventLookup } from './conflicts.ts';

/** The union of the events' auth chains. It names an event that the lookup lacks, and goes no further there. */
export function* authChainInSteps(events: Iterable<RoomEvent>, event: EventLookup): Steps<Set<string>> {
  const chain = new Set<string>();
  const addAuthEvents = (from: RoomEvent | undefined): void => {
    if (from) for (const eventId of authEventIds(from.pdu)) chain.add(eventId);
  };
  for (const start of events) {
    addAuthEvents(start);
    yield;
  }
  // A set's iterator also visits what is added on the way.
  for (const eventId of chain) {
    addAuthEvents(event(eventId));
    yield;
  }
  return chain;
}

export function authChain(events: Iterable<RoomEvent>, event: EventLookup): Set<string> {
  return runAtOnce(authChainInSteps(events, event));
}

/**
 * The events in the auth chains of some branches but not of all, apart from the conflicted events themselves. Every
 * state set shares the unconflicted state and its auth chain, so the caller must still take those away.
 */
export function* authDifferenceInSteps(branches: readonly Branch[], event: EventLookup): Steps<Set<string>> {
  const counts = new Map<string, number>();
  for (const branch of branches) {
    for (const eventId of yield* authChainInSteps(branch.values(), event)) {
      counts.set(eventId, (counts.get(eventId) ?? 0) + 1);
      yield;
    }
  }

  const conflicted = yield* conflictedEvents(branches);
  const difference = new Set<string>();
  for (const [eventId, count] of counts) {
    if (count < branches.length && !conflicted.has(eventId)) difference.add(eventId);
    yield;
  }
  return difference;
}

export function authDifference(branches: readonly Branch[], event: EventLookup): Set<string> {
  return runAtOnce(authDifferenceInSteps(branches, event));
}
