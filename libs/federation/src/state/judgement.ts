import {
  authEventIds,
  authorise,
  checkAuthEvents,
  type BuiltEvent,
  type RoomEvent,
  type RoomVersion,
} from '@ganglion/protocol';
import { authorisersOf, isRejected, type GraphEvent } from '@ganglion/rooms';
import { authKeysOf } from './state-resolver.ts';
import type { State, Workspace } from './workspace.ts';

/** Check 4 on receipt of a PDU. Gives the reason for a rejection. `known` must have all of `authorisersOf`. */
export function faultByAuthEvents(
  version: RoomVersion,
  event: RoomEvent,
  known: (eventId: string) => GraphEvent | undefined,
): string | undefined {
  const listed = authEventIds(event.pdu).flatMap((eventId) => known(eventId) ?? []);
  const citation = checkAuthEvents(version, event, listed, (eventId) => isRejected(known(eventId)));
  if (!citation.allowed) return citation.reason;
  const authorisers = authorisersOf(version, event).flatMap((eventId) => known(eventId) ?? []);
  if (authorisers.some(isRejected)) return 'The create event was itself rejected.';
  const result = authorise(version, event, (type, stateKey) =>
    authorisers.find(({ pdu }) => pdu.type === type && pdu.state_key === stateKey),
  );
  return result.allowed ? undefined : result.reason;
}

/** Checks 5 and 6. */
export async function faultByState(workspace: Workspace, event: BuiltEvent, state: State): Promise<string | undefined> {
  const { version } = workspace.head;
  const result = authorise(version, event, await workspace.lookup(state, authKeysOf(version, event)));
  return result.allowed ? undefined : result.reason;
}
