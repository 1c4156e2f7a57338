import type { RoomEvent } from '../events/pdu.ts';
import type { RoomVersion } from '../room-versions.ts';
import { runAtOnce, type Steps } from '../steps.ts';
import { authChain, authDifference } from './auth-difference.ts';
import { stateKeyOf, type Conflicts, type EventLookup } from './conflicts.ts';
import { resolveV1 } from './resolve-v1.ts';
import { resolveV2 } from './resolve-v2.ts';

/**
 * The resolved entries for every key that is not in the unconflicted state. A conflicted key that the result lacks
 * has no entry, and the auth difference may bring in a key that no state set had.
 */
export function resolveConflictsInSteps(version: RoomVersion, conflicts: Conflicts): Steps<Map<string, RoomEvent>> {
  return version.stateResolution === 'v1' ? resolveV1(version, conflicts) : resolveV2(version, conflicts);
}

export function resolveConflicts(version: RoomVersion, conflicts: Conflicts): Map<string, RoomEvent> {
  return runAtOnce(resolveConflictsInSteps(version, conflicts));
}

/** Resolves whole states, each keyed by `stateKeyOf`. */
export function resolveState(
  version: RoomVersion,
  states: readonly ReadonlyMap<string, RoomEvent>[],
  event: EventLookup,
  isRejected: (eventId: string) => boolean = () => false,
): Map<string, RoomEvent> {
  const [first = [], ...others] = states;
  const agreed = new Map(
    [...first].filter(([key, { eventId }]) => others.every((state) => state.get(key)?.eventId === eventId)),
  );
  const branches = states.map((state) => new Map([...state].filter(([key]) => !agreed.has(key))));
  if (branches.every((branch) => branch.size === 0)) return agreed;

  const difference = authDifference(branches, event);
  for (const { eventId } of agreed.values()) difference.delete(eventId);
  for (const eventId of authChain(agreed.values(), event)) difference.delete(eventId);

  const resolved = resolveConflicts(version, {
    branches,
    authDifference: difference,
    unconflicted: (type, stateKey) => agreed.get(stateKeyOf(type, stateKey)),
    event,
    isRejected,
  });
  return new Map([...agreed, ...resolved]);
}
