import type { RoomEvent } from '../events/pdu.ts';
import { sortInSteps, type Steps } from '../steps.ts';
import { citedState, type EventLookup } from './conflicts.ts';
import { byRank, ranked, type Ranked } from './ranking.ts';

/** The mainline ordering based on a power levels event. Without one, every position is infinite. */
export function* orderByMainline(
  events: readonly RoomEvent[],
  powerLevels: RoomEvent | undefined,
  lookup: EventLookup,
): Steps<RoomEvent[]> {
  if (events.length === 0) return [];
  const levelsCitedBy = (event: RoomEvent): RoomEvent | undefined =>
    citedState(event, lookup)('m.room.power_levels', '');

  const positions = new Map<string, number>();
  for (let levels = powerLevels; levels && !positions.has(levels.eventId); levels = levelsCitedBy(levels)) {
    positions.set(levels.eventId, positions.size);
    yield;
  }

  /** Remembers the answer for the power levels on its way, so that each side chain is walked once. */
  function* positionOf(event: RoomEvent): Steps<number> {
    const path = new Set<string>();
    let levels = levelsCitedBy(event);
    while (levels && !positions.has(levels.eventId) && !path.has(levels.eventId)) {
      path.add(levels.eventId);
      levels = levelsCitedBy(levels);
      yield;
    }
    const position = (levels && positions.get(levels.eventId)) ?? Infinity;
    for (const eventId of path) positions.set(eventId, position);
    return position;
  }

  const positioned: Ranked[] = [];
  for (const event of events) {
    positioned.push(ranked(event, yield* positionOf(event)));
    yield;
  }
  return (yield* sortInSteps(positioned, byRank)).map(({ event }) => event);
}
