import { jsonTextOf } from '../json/lazy.ts';
import type { RoomVersion } from '../room-versions.ts';
import { signBytes, type SigningKey } from '../signing.ts';
import { contentHash, essentialBytes, eventIdOf, referenceHash } from './hashes.ts';
import { assertWithinSizeLimits, MAX_DEPTH, MAX_PREV_EVENTS } from './limits.ts';
import {
  encodePdu,
  roomIdFromCreateEventId,
  type EventDraft,
  type Pdu,
  type PduReference,
  type RoomEvent,
} from './pdu.ts';

/** All that a later event needs to know in order to follow an earlier one. */
export interface EventReference {
  readonly eventId: string;
  /** Needed where event IDs are assigned. */
  readonly referenceHash?: string;
}

export interface BuildEventOptions {
  readonly version: RoomVersion;
  readonly key: SigningKey;
  readonly draft: EventDraft;
  /** Undefined only for a create event whose own ID names the room. */
  readonly roomId?: string;
  readonly prevEvents: readonly EventReference[];
  readonly authEvents: readonly RoomEvent[];
  readonly depth: number;
  readonly originServerTs: number;
  /** A random string without a colon. It becomes the event ID where IDs are assigned, and is unused elsewhere. */
  readonly localId: string;
}

/** An event with its canonical text. */
export type BuiltEvent = RoomEvent & { readonly json: string };

export function referenceTo(version: RoomVersion, { eventId, pdu }: RoomEvent): EventReference {
  return version.eventIdFormat === 'assigned' ? { eventId, referenceHash: referenceHash(version, pdu) } : { eventId };
}

/**
 * Makes a hashed and signed event. It does not authorise it.
 *
 * @throws JsonError for a number that the room version refuses.
 * @throws EventTooLargeError
 */
export function buildEvent(options: BuildEventOptions): BuiltEvent {
  const { version, key } = options;
  const pdu = assemble(options);
  // Encoding canonically is many times slower, and a request may bring far more than an event can hold.
  assertWithinSizeLimits(pdu, jsonTextOf(pdu.content));
  pdu.hashes = { sha256: contentHash(version, pdu) };
  const essential = essentialBytes(version, pdu);
  pdu.signatures = { [key.serverName]: { [key.keyId]: signBytes(essential, key) } };

  const json = encodePdu(version, pdu);
  assertWithinSizeLimits(pdu, json);
  const eventId = eventIdOf(version, pdu, essential);
  return { eventId, roomId: options.roomId ?? roomIdFromCreateEventId(eventId), pdu, json };
}

/** Lays the event out in its room version's format, with the hash and the signatures still empty. */
function assemble(options: BuildEventOptions): Pdu {
  const { version, draft, roomId, prevEvents } = options;
  if (roomId === undefined && !(version.roomIdIsCreateEventId && draft.type === 'm.room.create')) {
    throw new TypeError('This event needs a room ID.');
  }
  if (prevEvents.length > MAX_PREV_EVENTS) {
    throw new RangeError(`An event may follow at most ${MAX_PREV_EVENTS} others.`);
  }

  const pdu: Pdu = {
    auth_events: options.authEvents.map((event) => formatReference(version, referenceTo(version, event))),
    content: draft.content,
    depth: Math.min(options.depth, MAX_DEPTH),
    hashes: { sha256: '' },
    origin_server_ts: draft.originServerTs ?? options.originServerTs,
    prev_events: prevEvents.map((reference) => formatReference(version, reference)),
    sender: draft.sender,
    signatures: {},
    type: draft.type,
  };
  if (roomId !== undefined) pdu.room_id = roomId;
  if (draft.stateKey !== undefined) pdu.state_key = draft.stateKey;
  if (version.eventIdFormat === 'assigned') pdu.event_id = `$${options.localId}:${options.key.serverName}`;
  if (draft.redacts !== undefined) {
    if (version.redactsInContent) pdu.content = { ...draft.content, redacts: draft.redacts };
    else pdu.redacts = draft.redacts;
  }
  return pdu;
}

function formatReference(version: RoomVersion, { eventId, referenceHash: sha256 }: EventReference): PduReference {
  if (version.eventIdFormat !== 'assigned') return eventId;
  if (sha256 === undefined) throw new TypeError(`References in room version ${version.id} need a reference hash.`);
  return [eventId, { sha256 }];
}
