import { powerLevelsOf } from '../auth/power-levels.ts';
import type { StateLookup } from '../auth/state.ts';
import { authEventIds, type RoomEvent } from '../events/pdu.ts';
import { MinHeap } from '../min-heap.ts';
import type { RoomVersion } from '../room-versions.ts';
import type { Steps } from '../steps.ts';
import { citationsAmong } from './full-conflicted-set.ts';
import { byRank, ranked } from './ranking.ts';

/** The spec omits the create event and the empty state key. Other servers count this way, and we must agree. */
function isPowerEvent({ pdu }: RoomEvent): boolean {
  if (pdu.type === 'm.room.member') {
    return (pdu.content.membership === 'leave' || pdu.content.membership === 'ban') && pdu.sender !== pdu.state_key;
  }
  return pdu.state_key === '' && ['m.room.power_levels', 'm.room.join_rules', 'm.room.create'].includes(pdu.type);
}

/**
 * The power events of the full conflicted set, with the part of their auth chains that lies within it, by event ID.
 * As on other servers, a chain is not followed through an event outside the set.
 */
export function* selectPowerEvents(events: readonly RoomEvent[]): Steps<Map<string, RoomEvent>> {
  const byId = new Map<string, RoomEvent>();
  const selected = new Map<string, RoomEvent>();
  for (const event of events) {
    byId.set(event.eventId, event);
    if (isPowerEvent(event)) selected.set(event.eventId, event);
    yield;
  }
  for (const { pdu } of selected.values()) {
    for (const eventId of authEventIds(pdu)) {
      const cited = byId.get(eventId);
      if (cited) selected.set(eventId, cited);
    }
    yield;
  }
  return selected;
}

/** The reverse topological power ordering, by Kahn's algorithm. Events whose `auth_events` form a cycle drop out. */
export function* orderByPower(
  version: RoomVersion,
  events: ReadonlyMap<string, RoomEvent>,
  authStateOf: (event: RoomEvent) => StateLookup,
): Steps<RoomEvent[]> {
  const ready = new MinHeap(byRank);
  const awaited = new Map<string, number>();
  const setAwaited = (event: RoomEvent, count: number): void => {
    awaited.set(event.eventId, count);
    if (count === 0) ready.push(ranked(event, powerLevelsOf(version, authStateOf(event)).user(event.pdu.sender)));
  };
  for (const event of events.values()) {
    setAwaited(event, authEventIds(event.pdu).filter((eventId) => events.has(eventId)).length);
    yield;
  }

  const citedBy = yield* citationsAmong(events.values());
  const ordered: RoomEvent[] = [];
  for (let next = ready.pop(); next; next = ready.pop()) {
    ordered.push(next.event);
    for (const citing of citedBy.get(next.event.eventId) ?? []) {
      setAwaited(citing, (awaited.get(citing.eventId) ?? 0) - 1);
      yield;
    }
    yield;
  }
  return ordered;
}
