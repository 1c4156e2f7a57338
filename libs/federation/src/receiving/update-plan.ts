import { keyOfEvent, membershipOf, prevEventIds, tupleOf } from '@ganglion/protocol';
import type { Frontier, GraphUpdate, GraphWrite } from '@ganglion/rooms';
import type { State, Workspace } from '../state/workspace.ts';
import type { Extremities } from './extremities.ts';
import { isForClients } from './verdict.ts';

/** Resolution orders events of one millisecond by their IDs, so a sender's later change can lose to its earlier one. */
const isVariantOf = (winner: GraphWrite, event: GraphWrite): boolean =>
  event.pdu.sender === winner.pdu.sender && membershipOf(event) === membershipOf(winner);

/**
 * The events for the timeline. Clients take a state event in the timeline for the new state, so one that lost its
 * resolution stays out, unless the winner can follow it.
 */
async function timelineOf(workspace: Workspace, writes: readonly GraphWrite[], target: State): Promise<GraphWrite[]> {
  const candidates = writes.filter(isForClients);
  const byKey = Map.groupBy(
    candidates.filter(({ pdu }) => pdu.state_key !== undefined),
    keyOfEvent,
  );
  const current = await workspace.lookup(workspace.current, [...byKey.keys()].map(tupleOf));
  const inPlaceOf = new Map<GraphWrite, GraphWrite[]>();
  for (const [key, events] of byKey) {
    const at = events.findIndex(({ eventId }) => eventId === workspace.idIn(target, key));
    const winner = events[at];
    if (winner === undefined) continue;
    const variants = events.slice(at + 1).filter((event) => isVariantOf(winner, event));
    let replaces = current(...tupleOf(key));
    for (const event of [...events.slice(0, at), ...variants, winner]) {
      // An outlier may have come into the state before its own turn.
      if (event.eventId === replaces?.eventId) continue;
      const place = variants.includes(event) ? winner : event;
      inPlaceOf.set(place, [...(inPlaceOf.get(place) ?? []), { ...event, replaces }]);
      replaces = event;
    }
  }
  return candidates.flatMap((event) => (event.pdu.state_key === undefined ? event : (inPlaceOf.get(event) ?? [])));
}

/** The extremities that a replica works out for itself, as it follows the timeline. */
function impliedBy(before: ReadonlySet<string>, shown: readonly GraphWrite[]): Set<string> {
  const ids = new Set(before);
  for (const { eventId, pdu } of shown) {
    for (const parent of prevEventIds(pdu)) ids.delete(parent);
    ids.add(eventId);
  }
  return ids;
}

/** What to commit, so that the room has these events and extremities, and `target` for its current state. */
export async function planUpdate(
  workspace: Workspace,
  writes: readonly GraphWrite[],
  extremities: Extremities,
  target: State,
  gap: Frontier | undefined,
): Promise<GraphUpdate> {
  const shown = await timelineOf(workspace, writes, target);
  const shownIds = new Set(shown.map(({ eventId }) => eventId));
  const shownKeys = new Set(shown.filter(({ pdu }) => pdu.state_key !== undefined).map(keyOfEvent));
  const keys = [...target.differences.keys()].filter((key) => !shownKeys.has(key));

  const before = new Set(workspace.head.extremities.map(({ eventId }) => eventId));
  const added = [...extremities.ids.difference(before)];
  let isPlain = keys.length === 0 && !gap && impliedBy(before, shown).symmetricDifference(extremities.ids).size === 0;
  // A replica that builds on the old head would take the current state for that of all extremities but its own.
  for (const id of added) isPlain &&= workspace.isSame(await workspace.stateAfter(id), target);
  return {
    shown,
    hidden: writes.filter(({ eventId }) => !shownIds.has(eventId)),
    changes: isPlain ? undefined : await workspace.changesTowards(target, keys),
    gap,
    dropped: [...before.difference(extremities.ids)],
    added,
  };
}
