import type { EventVerifier } from '@ganglion/peers';
import { invalidParam, MatrixError } from '@ganglion/platform';
import {
  InvalidEventError,
  pduAsWritten,
  receivePdu,
  serverNameOf,
  type BuiltEvent,
  type JsonValue,
  type Membership,
  type Pdu,
  type RoomVersion,
} from '@ganglion/protocol';

/** A member event that a server hands us, and what its URL says of it. */
export interface Offer {
  readonly origin: string;
  readonly roomId: string;
  readonly eventId: string;
  readonly pdu: JsonValue;
}

export function incompatibleVersion(versionId: string): MatrixError {
  const message = "The room's version is not one that both servers support";
  return new MatrixError(400, 'M_INCOMPATIBLE_ROOM_VERSION', message, { room_version: versionId });
}

/** Checks that the event is what the endpoint is for. Its signatures are still to be checked. */
export function readOffer(version: RoomVersion, offer: Offer, membership: Membership): BuiltEvent {
  let event: BuiltEvent;
  try {
    ({ event } = receivePdu(version, offer.pdu));
  } catch (error) {
    throw error instanceof InvalidEventError ? new MatrixError(400, 'M_BAD_JSON', error.message) : error;
  }
  const { type, sender, state_key: target, content } = event.pdu;
  if (event.roomId !== offer.roomId) throw invalidParam('The event is not of the room in the path');
  if (event.eventId !== offer.eventId) throw invalidParam('The event does not have the ID in the path');
  if (type !== 'm.room.member' || target === undefined) throw invalidParam('The event is not a member event');
  if (content['membership'] !== membership) throw invalidParam(`The event's membership is not ${membership}`);
  if (serverNameOf(sender) !== offer.origin) throw invalidParam("The event's sender is not a user of your server");
  if (membership !== 'invite' && target !== sender) throw invalidParam("The event's state key is not its sender");
  return event;
}

export async function requireSignatures(verifier: EventVerifier, version: RoomVersion, pdu: Pdu): Promise<BuiltEvent> {
  const [result] = await verifier.verify(version, [pduAsWritten(pdu)]);
  if (result?.valid) return result;
  throw invalidParam(result?.reason ?? 'The event is not valid');
}
