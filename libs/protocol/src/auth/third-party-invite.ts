import { decodeBase64, isBase64 } from '../base64.ts';
import type { Pdu } from '../events/pdu.ts';
import { isJsonObject, objectAt, type JsonObject } from '../json/value.ts';
import { isEd25519KeyId, signedBytes, verifyBytes } from '../signing.ts';
import { ALLOW, reject, rejectMalformed, type AuthResult } from './result.ts';
import { membershipIn, type StateLookup } from './state.ts';

/**
 * The rule tries every signature with every key, and sets no limit. An identity server gives two keys and one
 * signature, but two full-size events could hold enough of each to block a worker for most of a minute.
 */
const MAX_SIGNATURE_CHECKS = 256;

/** Rule 5.4.1: an invite that redeems an earlier `m.room.third_party_invite`. */
export function authoriseThirdPartyInvite(pdu: Pdu, target: string, state: StateLookup): AuthResult {
  // 5.4.1.1
  if (membershipIn(state, target) === 'ban') return reject(`${target} is banned from this room.`);
  // 5.4.1.2
  const { signed } = objectAt(pdu.content, 'third_party_invite');
  if (!isJsonObject(signed)) return rejectMalformed('third_party_invite must have a signed object.');
  // 5.4.1.3
  const { mxid, token } = signed;
  if (typeof mxid !== 'string' || typeof token !== 'string') {
    return rejectMalformed('third_party_invite.signed must have an mxid and a token.');
  }
  // 5.4.1.4
  if (mxid !== target) return reject('The third-party invite was signed for another user.');
  // 5.4.1.5
  const invite = state('m.room.third_party_invite', token);
  if (!invite) return reject('This room has no third-party invite with that token.');
  // 5.4.1.6
  if (invite.pdu.sender !== pdu.sender) return reject('The third-party invite was sent by another user.');

  // 5.4.1.7
  const keys = publicKeysOf(invite.pdu.content);
  const signatures = signaturesOf(signed);
  if (keys.length * signatures.length > MAX_SIGNATURE_CHECKS) {
    return reject('The third-party invite has too many keys and signatures.');
  }
  const message = signedBytes(signed);
  if (keys.some((key) => signatures.some((signature) => verifyBytes(message, signature, key)))) return ALLOW;
  // 5.4.1.8
  return reject('The third-party invite has no valid signature.');
}

function publicKeysOf(content: JsonObject): Uint8Array[] {
  const listed = Array.isArray(content.public_keys) ? content.public_keys.filter(isJsonObject) : [];
  return [content, ...listed].flatMap(({ public_key: key }) =>
    typeof key === 'string' && isBase64(key) ? [decodeBase64(key)] : [],
  );
}

function signaturesOf(signed: JsonObject): string[] {
  return Object.values(objectAt(signed, 'signatures'))
    .filter(isJsonObject)
    .flatMap((byKeyId) => Object.entries(byKeyId))
    .flatMap(([keyId, signature]) => (isEd25519KeyId(keyId) && typeof signature === 'string' ? [signature] : []));
}
