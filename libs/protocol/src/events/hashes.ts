import { hash } from 'node:crypto';
import { encodeBase64, encodeBase64Url } from '../base64.ts';
import { canonicalJson } from '../json/canonical.ts';
import type { RoomVersion } from '../room-versions.ts';
import { signedBytes } from '../signing.ts';
import { pduAsWritten, type Pdu } from './pdu.ts';
import { redact } from './redact.ts';

/**
 * The hash of the whole event, in Base64, as it belongs in `hashes.sha256`.
 *
 * @throws JsonError for a number that the room version refuses.
 */
export function contentHash(version: RoomVersion, pdu: Pdu): string {
  const { hashes, signatures, unsigned, ...covered } = pduAsWritten(pdu);
  return encodeBase64(sha256(canonicalJson(covered, version)));
}

/** The hash of what survives redaction, in Base64. */
export function referenceHash(version: RoomVersion, pdu: Pdu): string {
  return encodeBase64(sha256(essentialBytes(version, pdu)));
}

/** @param essential The event's `essentialBytes`, if the caller has them already. */
export function eventIdOf(version: RoomVersion, pdu: Pdu, essential?: Buffer): string {
  if (version.eventIdFormat === 'assigned') {
    if (pdu.event_id === undefined) throw new TypeError(`Events of room version ${version.id} need an event_id.`);
    return pdu.event_id;
  }
  const digest = sha256(essential ?? essentialBytes(version, pdu));
  return `$${version.eventIdFormat === 'base64' ? encodeBase64(digest) : encodeBase64Url(digest)}`;
}

/** What both the reference hash and the signatures of an event cover. */
export function essentialBytes(version: RoomVersion, pdu: Pdu): Buffer {
  return signedBytes(pduAsWritten(redact(version, pdu)));
}

function sha256(data: string | Buffer): Buffer {
  return hash('sha256', data, 'buffer');
}
