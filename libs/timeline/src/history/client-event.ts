import { JsonText } from '@ganglion/platform';
import { jsonTextOf, parseStoredPdu, type JsonObject, type Pdu } from '@ganglion/protocol';
import type { StoredEvent } from '@ganglion/rooms';
import { DELAYED_SERIAL } from '@ganglion/users';
import type { Bundle } from './bundles.ts';
import type { Viewer } from './viewer.ts';

/** The members of an event's JSON that are the same for every reader, without the braces. */
function sharedMembers(eventId: string, pdu: Pdu): string {
  const { type, sender, state_key: stateKey, origin_server_ts: timestamp } = pdu;
  // Room version 11 moved `redacts` into the content. Clients get it in both places.
  const redacts = type === 'm.room.redaction' ? (pdu.redacts ?? pdu.content['redacts']) : undefined;
  const content = redacts === undefined ? pdu.content : { ...pdu.content, redacts };
  const event = { event_id: eventId, type, sender, state_key: stateKey, origin_server_ts: timestamp, redacts };
  return `${JSON.stringify(event).slice(1, -1)},"content":${jsonTextOf(content)}`;
}

/** What a redaction leaves of a message, a member event or a user's own state. */
function emptied(pdu: Pdu): Pdu {
  const { membership, redacts } = pdu.content;
  if (pdu.type === 'm.room.member') return { ...pdu, content: { membership } };
  return { ...pdu, content: pdu.type === 'm.room.redaction' ? { redacts } : {} };
}

function previousMembers({ content, sender }: Pdu): string {
  return `,"prev_content":${jsonTextOf(content)},"prev_sender":${JSON.stringify(sender)}`;
}

function redactionMember({ redactedBy }: StoredEvent, room: string, read = parseStoredPdu): string {
  if (redactedBy === undefined) return '';
  return `,"redacted_because":{${sharedMembers(redactedBy.eventId, read(redactedBy.json))}${room}}`;
}

/** The client format for an application service, which is no member and from which nothing is withheld. */
export function serviceEvent(event: StoredEvent, inviteState?: readonly JsonObject[]): JsonText {
  const { eventId, roomId, pdu, replaces } = event;
  const room = `,"room_id":${JSON.stringify(roomId)}`;
  let unsigned = `"age":${Date.now() - pdu.origin_server_ts}${redactionMember(event, room)}`;
  if (replaces)
    unsigned += `,"replaces_state":${JSON.stringify(replaces.eventId)}${previousMembers(parseStoredPdu(replaces.json))}`;
  if (inviteState) unsigned += `,"invite_room_state":${JSON.stringify(inviteState)}`;
  return new JsonText(`{${sharedMembers(eventId, pdu)}${room},"unsigned":{${unsigned}}}`);
}

const serialised = new WeakMap<StoredEvent, string>();

export interface Presentation {
  readonly withRoomId: boolean;
  /** By event ID. */
  readonly bundles: ReadonlyMap<string, Bundle>;
  /** Whether the viewer gets the event as if it were redacted. */
  readonly isWithheld: (event: StoredEvent) => boolean;
  /** The same for an event inside another: its redaction, or the state that it replaced. */
  readonly isQuoteWithheld: (roomId: string, pdu: Pdu) => boolean;
}

/** Writes events in the client format, for one viewer. */
export class EventFormatter {
  private readonly now = Date.now();

  constructor(
    private readonly viewer: Viewer,
    private readonly presentation: Presentation,
  ) {}

  format(event: StoredEvent, withRoomId: boolean = this.presentation.withRoomId): JsonText {
    const isWithheld = this.presentation.isWithheld(event);
    let shared = isWithheld ? sharedMembers(event.eventId, emptied(event.pdu)) : serialised.get(event);
    if (shared === undefined) serialised.set(event, (shared = sharedMembers(event.eventId, event.pdu)));
    const room = withRoomId ? `,"room_id":${JSON.stringify(event.roomId)}` : '';
    const unsigned = this.unsignedMembers(event, room, isWithheld) + this.relationsMember(event, isWithheld);
    return new JsonText(`{${shared}${room},"unsigned":{${unsigned}}}`);
  }

  pdu(event: StoredEvent): JsonText {
    return new JsonText(this.presentation.isWithheld(event) ? JSON.stringify(emptied(event.pdu)) : event.json);
  }

  content(event: StoredEvent): JsonObject {
    return (this.presentation.isWithheld(event) ? emptied(event.pdu) : event.pdu).content;
  }

  private quoted({ roomId }: StoredEvent, json: string): Pdu {
    const pdu = parseStoredPdu(json);
    return this.presentation.isQuoteWithheld(roomId, pdu) ? emptied(pdu) : pdu;
  }

  private unsignedMembers(event: StoredEvent, room: string, isWithheld: boolean): string {
    const { transaction, replaces } = event;
    const access = this.viewer.accessTo(event.roomId);
    const membership = access.membershipAt(event.position);
    let members = `"age":${this.now - event.pdu.origin_server_ts},"membership":"${membership}"`;
    if (transaction?.deviceSerial === this.viewer.session.deviceSerial) {
      members += `,"transaction_id":${JSON.stringify(transaction.id)}`;
    } else if (transaction?.deviceSerial === DELAYED_SERIAL && event.pdu.sender === this.viewer.session.userId) {
      members += `,"org.matrix.msc4140.delay_id":${JSON.stringify(transaction.id)}`;
    }
    if (replaces) {
      members += `,"replaces_state":${JSON.stringify(replaces.eventId)}`;
      // Whoever was in the room for the change had the earlier event as state.
      if (!isWithheld && (membership === 'join' || access.canSee(replaces.position ?? event.position - 1))) {
        members += previousMembers(this.quoted(event, replaces.json));
      }
    }
    return members + redactionMember(event, room, (json) => this.quoted(event, json));
  }

  private relationsMember(event: StoredEvent, isWithheld: boolean): string {
    const bundle = this.presentation.bundles.get(event.eventId);
    if (bundle === undefined) return '';
    const { thread, edit, references } = bundle;
    const members: string[] = [];
    if (thread) {
      const summary = `"count":${thread.count},"current_user_participated":${String(thread.participated)}`;
      members.push(`"m.thread":{${summary},"latest_event":${this.format(thread.latest, true).text}}`);
    }
    if (edit && !isWithheld) members.push(`"m.replace":${this.format(edit, true).text}`);
    if (references) {
      members.push(`"m.reference":${JSON.stringify({ chunk: references.map((id) => ({ event_id: id })) })}`);
    }
    return members.length === 0 ? '' : `,"m.relations":{${members.join(',')}}`;
  }
}
