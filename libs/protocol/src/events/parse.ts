import { decodeBase64, isBase64 } from '../base64.ts';
import { isEventId, isRoomId, isServerName, isUserId, serverNameOf } from '../identifiers.ts';
import { isJsonObject, isRawNumber, JsonError, type JsonObject, type JsonValue } from '../json/value.ts';
import type { RoomVersion } from '../room-versions.ts';
import type { BuiltEvent } from './build.ts';
import { contentHash, essentialBytes, eventIdOf } from './hashes.ts';
import { assertWithinSizeLimits, EventTooLargeError, MAX_PREV_EVENTS } from './limits.ts';
import { encodePdu, roomIdFromCreateEventId, withNumericDepth, type Pdu } from './pdu.ts';
import { redact } from './redact.ts';

const MAX_AUTH_EVENTS = 10;
const MAX_LENIENT_DEPTH = 2n ** 63n - 1n;

export class InvalidEventError extends Error {
  override readonly name = 'InvalidEventError';

  /** @param eventId Known if the event has the right shape. */
  constructor(
    message: string,
    readonly eventId?: string,
  ) {
    super(message);
  }
}

type Field = JsonValue | undefined;

const isText = (value: Field, test: (text: string) => boolean = () => true): boolean =>
  typeof value === 'string' && test(value);
const isAssignedId = (id: string): boolean => isEventId(id) && isServerName(serverNameOf(id) ?? '');

function isDepth(depth: Field): boolean {
  if (isRawNumber(depth)) return /^\d{16,19}$/.test(depth.rawJSON) && BigInt(depth.rawJSON) <= MAX_LENIENT_DEPTH;
  return typeof depth === 'number' && Number.isSafeInteger(depth) && depth >= 0;
}

function areReferences(version: RoomVersion, list: Field, most: number): boolean {
  const isReference = (item: JsonValue): boolean =>
    version.eventIdFormat === 'assigned'
      ? Array.isArray(item) && item.length === 2 && isText(item[0], isEventId) && isJsonObject(item[1])
      : isText(item, isEventId);
  return Array.isArray(list) && list.length <= most && list.every(isReference);
}

function isObjectOf(value: Field, test: (member: Field) => boolean): boolean {
  return isJsonObject(value) && Object.values(value).every(test);
}

function assertFormat(version: RoomVersion, event: JsonObject): asserts event is Pdu {
  const namesRoom = version.roomIdIsCreateEventId && event.type === 'm.room.create' && event.state_key === '';
  const fields = {
    type: isText(event.type),
    sender: isText(event.sender, isUserId),
    content: isJsonObject(event.content),
    state_key: event.state_key === undefined || isText(event.state_key),
    room_id: namesRoom ? event.room_id === undefined : isText(event.room_id, isRoomId),
    event_id:
      version.eventIdFormat === 'assigned' ? isText(event.event_id, isAssignedId) : event.event_id === undefined,
    redacts: event.redacts === undefined || isText(event.redacts),
    prev_events: areReferences(version, event.prev_events, MAX_PREV_EVENTS),
    auth_events: areReferences(version, event.auth_events, MAX_AUTH_EVENTS),
    depth: isDepth(event.depth),
    origin_server_ts: Number.isSafeInteger(event.origin_server_ts),
    hashes: isJsonObject(event.hashes) && isText(event.hashes.sha256),
    signatures: isObjectOf(event.signatures, (byKey) => isObjectOf(byKey, (signature) => isText(signature))),
  };
  for (const [name, isValid] of Object.entries(fields)) {
    if (!isValid) throw new InvalidEventError(`The event's ${name} is not valid in room version ${version.id}.`);
  }
}

/** Synapse measured fields in code points until the room version that also dropped the legacy keys. */
function measureOf(version: RoomVersion): ((text: string) => number) | undefined {
  return version.redactionKeepsLegacyKeys ? (text) => Array.from(text).length : undefined;
}

export interface ReceivedEvent {
  readonly event: BuiltEvent;
  /** What its signatures must cover. */
  readonly signedBytes: Buffer;
}

function read(version: RoomVersion, input: JsonValue): ReceivedEvent {
  if (!isJsonObject(input)) throw new InvalidEventError('The event is not an object.');
  const { unsigned, ...fields } = input;
  assertFormat(version, fields);
  const pdu = withNumericDepth(fields);
  let eventId: string | undefined;
  try {
    const signedBytes = essentialBytes(version, pdu);
    eventId = eventIdOf(version, pdu, signedBytes);
    const json = encodePdu(version, pdu);
    assertWithinSizeLimits(pdu, json, measureOf(version));
    return { event: { eventId, roomId: pdu.room_id ?? roomIdFromCreateEventId(eventId), pdu, json }, signedBytes };
  } catch (error) {
    if (error instanceof JsonError || error instanceof EventTooLargeError)
      throw new InvalidEventError(error.message, eventId);
    throw error;
  }
}

/**
 * Checks the format, numbers and size of an event from outside, and drops its `unsigned`. It checks neither the hash
 * nor the signatures.
 *
 * @throws InvalidEventError
 */
export function parsePdu(version: RoomVersion, input: JsonValue): BuiltEvent {
  return read(version, input).event;
}

/**
 * Like `parsePdu`, but gives the redacted form of an event whose content hash does not match.
 *
 * @throws InvalidEventError
 */
export function receivePdu(version: RoomVersion, input: JsonValue): ReceivedEvent {
  const received = read(version, input);
  const { event, signedBytes } = received;
  const claimed = event.pdu.hashes.sha256;
  if (isBase64(claimed) && decodeBase64(claimed).equals(decodeBase64(contentHash(version, event.pdu)))) return received;
  const pdu = redact(version, event.pdu);
  return { event: { ...event, pdu, json: encodePdu(version, pdu) }, signedBytes };
}
