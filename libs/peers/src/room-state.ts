import {
  isJsonObject,
  keyOfEvent,
  pduAsWritten,
  stateKeyOf,
  type JsonObject,
  type JsonValue,
  type RoomVersion,
} from '@ganglion/protocol';
import type { EventVerifier } from './event-verifier.ts';

const MAX_EVENTS = 50;
const CREATE = stateKeyOf('m.room.create', '');

export interface CheckedRoomState {
  /** What may be shown to the user, in the order given. */
  readonly events: JsonValue[];
  /** Whether the room's create event is among them, as a valid PDU. */
  readonly hasCreateEvent: boolean;
  /** Whether a PDU was left out as malformed, wrongly signed or of another room. */
  readonly hasInvalid: boolean;
}

const isPdu = (event: JsonObject): boolean => event['signatures'] !== undefined;

function keyOf({ type, state_key: stateKey }: JsonObject): string {
  return typeof type === 'string' && typeof stateKey === 'string' ? stateKeyOf(type, stateKey) : '';
}

/**
 * Checks `invite_room_state` or `knock_room_state`. The spec wants PDUs, but Synapse 1.157 and others send stripped
 * events. Those are taken on the sender's word, though never in place of a valid PDU.
 */
export async function checkRoomState(
  verifier: EventVerifier,
  version: RoomVersion,
  roomId: string,
  given: readonly JsonValue[],
): Promise<CheckedRoomState> {
  const entries = given.slice(0, MAX_EVENTS).filter(isJsonObject);
  const pdus = entries.filter(isPdu);
  const results = await verifier.verify(version, pdus);
  const valid = new Map(
    results.flatMap((result, index) =>
      result.valid && result.roomId === roomId ? [[pdus[index], result] as const] : [],
    ),
  );
  const keys = new Set([...valid.values()].map(keyOfEvent));
  return {
    events: entries.flatMap((entry): JsonValue[] => {
      const event = valid.get(entry);
      if (event) return [pduAsWritten(event.pdu)];
      return isPdu(entry) || keys.has(keyOf(entry)) ? [] : [entry];
    }),
    hasCreateEvent: keys.has(CREATE),
    // The server of whoever named the room may be gone, and its keys with it.
    hasInvalid: results.some((result) => (result.valid ? result.roomId !== roomId : !result.lacksKey)),
  };
}
