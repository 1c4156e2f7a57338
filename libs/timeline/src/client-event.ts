import type { Session } from '@ganglion/devices';
import { JsonText } from '@ganglion/platform';
import { parseStoredPdu, type Pdu } from '@ganglion/protocol';
import type { StoredEvent } from '@ganglion/rooms';
import type { RoomAccess } from './visibility.ts';

/** The members of an event's JSON that are the same for every reader, without the braces. */
function sharedMembers(eventId: string, pdu: Pdu): string {
  const { type, sender, state_key: stateKey, origin_server_ts: timestamp } = pdu;
  // Room version 11 moved `redacts` into the content. Clients get it in both places.
  const redacts = type === 'm.room.redaction' ? (pdu.redacts ?? pdu.content['redacts']) : undefined;
  const content = redacts === undefined ? pdu.content : { ...pdu.content, redacts };
  const event = { event_id: eventId, type, sender, state_key: stateKey, origin_server_ts: timestamp, content, redacts };
  return JSON.stringify(event).slice(1, -1);
}

const serialised = new WeakMap<StoredEvent, string>();

/** Writes one room's events in the client format, for one reader. */
export class EventFormatter {
  private readonly now = Date.now();

  constructor(
    private readonly session: Session,
    private readonly access: RoomAccess,
    private readonly options: { readonly withRoomId: boolean },
  ) {}

  readonly format = (event: StoredEvent): JsonText => {
    let shared = serialised.get(event);
    if (shared === undefined) serialised.set(event, (shared = sharedMembers(event.eventId, event.pdu)));
    return new JsonText(`{${shared}${this.roomMember(event)},"unsigned":{${this.unsignedMembers(event)}}}`);
  };

  private roomMember({ roomId }: StoredEvent): string {
    return this.options.withRoomId ? `,"room_id":${JSON.stringify(roomId)}` : '';
  }

  private unsignedMembers(event: StoredEvent): string {
    const { transaction, replaces, redactedBy } = event;
    const membership = this.access.membershipAt(event.position);
    let members = `"age":${this.now - event.pdu.origin_server_ts},"membership":"${membership}"`;
    if (transaction?.deviceSerial === this.session.deviceSerial) {
      members += `,"transaction_id":${JSON.stringify(transaction.id)}`;
    }
    if (replaces) {
      members += `,"replaces_state":${JSON.stringify(replaces.eventId)}`;
      // Whoever was in the room for the change had the earlier event as state.
      if (membership === 'join' || this.access.canSee(replaces.position ?? event.position - 1)) {
        members += `,"prev_content":${JSON.stringify(parseStoredPdu(replaces.json).content)}`;
      }
    }
    if (redactedBy) {
      const redaction = sharedMembers(redactedBy.eventId, parseStoredPdu(redactedBy.json));
      members += `,"redacted_because":{${redaction}${this.roomMember(event)}}`;
    }
    return members;
  }
}
