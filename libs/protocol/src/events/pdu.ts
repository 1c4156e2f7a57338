import { canonicalJson } from '../json/canonical.ts';
import { lazyObject } from '../json/lazy.ts';
import { parseLossless, parseUnlessDense } from '../json/parse.ts';
import { findMember, jsonWeight } from '../json/scan.ts';
import { isRawNumber, type JsonObject, type JsonValue, type RawNumber } from '../json/value.ts';
import type { RoomVersion } from '../room-versions.ts';
import type { Signatures } from '../signing.ts';
import { MAX_DEPTH } from './limits.ts';

/** Old rooms have depths up to 2^63 - 1. `depth` then reads `MAX_DEPTH`, and this key keeps what was signed. */
export const WRITTEN_DEPTH = Symbol('written depth');

/** An entry of `prev_events` or `auth_events`: an event ID, paired with its reference hash where IDs are assigned. */
export type PduReference = string | [eventId: string, hashes: { sha256: string }];

/** An event in the federation format. One from another server may have further keys, which its hash covers. */
export type Pdu = {
  type: string;
  sender: string;
  content: JsonObject;
  state_key?: string;
  /** Absent from a create event whose own ID names the room. */
  room_id?: string;
  /** Present only where event IDs are assigned. */
  event_id?: string;
  /** Read it with `redactsOf`: later room versions have it in the content. */
  redacts?: string;
  prev_events: PduReference[];
  auth_events: PduReference[];
  depth: number;
  [WRITTEN_DEPTH]?: RawNumber;
  origin_server_ts: number;
  hashes: { sha256: string };
  signatures: Signatures;
  unsigned?: JsonObject;
  origin?: JsonValue;
};

/** A PDU with the two IDs that, depending on the room version, it does not hold itself. */
export interface RoomEvent {
  readonly eventId: string;
  readonly roomId: string;
  readonly pdu: Pdu;
}

/** What the sender of an event chooses. */
export interface EventDraft {
  type: string;
  sender: string;
  content: JsonObject;
  stateKey?: string;
  redacts?: string;
  /** In place of the time at which it is built. */
  originServerTs?: number;
}

export function prevEventIds(pdu: Pdu): string[] {
  return pdu.prev_events.map(referencedId);
}

export function authEventIds(pdu: Pdu): string[] {
  return pdu.auth_events.map(referencedId);
}

function referencedId(reference: PduReference): string {
  return typeof reference === 'string' ? reference : reference[0];
}

/** The ID of the event that a redaction targets. Undefined for every other type of event. */
export function redactsOf(version: RoomVersion, pdu: Pdu): string | undefined {
  if (pdu.type !== 'm.room.redaction') return undefined;
  const target = version.redactsInContent ? pdu.content.redacts : pdu.redacts;
  return typeof target === 'string' ? target : undefined;
}

/** The ID of a room that is named after its create event. */
export function roomIdFromCreateEventId(eventId: string): string {
  return `!${eventId.slice(1)}`;
}

/** @throws JsonError for a number that the room version refuses. */
export function encodePdu(version: RoomVersion, pdu: Pdu): string {
  return canonicalJson(pduAsWritten(pdu), version);
}

/** The event as it was signed, for a request or a response that does not use its stored text. */
export function pduAsWritten(pdu: Pdu): JsonObject {
  const depth = pdu[WRITTEN_DEPTH];
  return depth === undefined ? pdu : { ...pdu, depth };
}

export function withNumericDepth(pdu: Pdu): Pdu {
  const depth: unknown = pdu.depth;
  return isRawNumber(depth) ? { ...pdu, depth: MAX_DEPTH, [WRITTEN_DEPTH]: depth } : pdu;
}

/** The weight of an event that has no content, twenty events before it and a few signatures. */
const MAX_ENVELOPE_WEIGHT = 6 * 1024;

/**
 * Reads back the text of `encodePdu`. It checks nothing, so it is not for events from outside. What would take many times
 * its text in memory stays text: the content, or the whole event if a server has put the bulk elsewhere. So hold on to
 * the result, and not to a copy or to a part of its content.
 */
export function parseStoredPdu(json: string): Pdu {
  const light = parseUnlessDense(json);
  if (light !== undefined) return withNumericDepth(light as Pdu);
  const [start, end] = findMember(json, 'content') ?? [];
  if (start === undefined) throw new TypeError('A stored event has no content.');
  const content = lazyObject<JsonObject>(json.slice(start, end), {});
  const envelope = `${json.slice(0, start)}{}${json.slice(end)}`;
  const pdu = withNumericDepth(parseLossless(envelope, Infinity) as Pdu);
  if (jsonWeight(envelope, MAX_ENVELOPE_WEIGHT) <= MAX_ENVELOPE_WEIGHT) return { ...pdu, content };
  const { type, sender, state_key, depth, origin_server_ts } = pdu;
  return lazyObject<Pdu>(json, { type, sender, state_key, depth, origin_server_ts, content }, withNumericDepth);
}
