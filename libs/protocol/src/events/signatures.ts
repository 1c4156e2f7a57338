import { serverNameOf } from '../identifiers.ts';
import type { RoomVersion } from '../room-versions.ts';
import { signBytes, verifyJson, type SigningKey } from '../signing.ts';
import { essentialBytes } from './hashes.ts';
import { pduAsWritten, type Pdu } from './pdu.ts';
import { redact } from './redact.ts';

/** A copy of the event with this key's signature beside those that it has. */
export function signEvent(version: RoomVersion, pdu: Pdu, key: SigningKey): Pdu {
  const ours = { ...pdu.signatures[key.serverName], [key.keyId]: signBytes(essentialBytes(version, pdu), key) };
  return { ...pdu, signatures: { ...pdu.signatures, [key.serverName]: ours } };
}

/** A signature covers only what survives redaction. `contentHash` vouches for the rest. */
export function verifyEventSignature(
  version: RoomVersion,
  pdu: Pdu,
  serverName: string,
  keyId: string,
  publicKey: Uint8Array,
): boolean {
  return verifyJson(pduAsWritten(redact(version, pdu)), serverName, keyId, publicKey);
}

/** The servers whose signatures a received event must bear. Checking them takes keys, so `authorise` cannot. */
export function requiredSigners(version: RoomVersion, pdu: Pdu): string[] {
  const { membership, third_party_invite: thirdParty, join_authorised_via_users_server: authoriser } = pdu.content;
  const isMember = pdu.type === 'm.room.member';
  const ids: string[] = [];

  // An invite that redeems a third-party invite may come from a server other than its sender's.
  if (!(isMember && membership === 'invite' && thirdParty !== undefined)) ids.push(pdu.sender);
  if (version.eventIdFormat === 'assigned' && pdu.event_id !== undefined) ids.push(pdu.event_id);
  // Authorisation rule 5.2 of room version 12.
  if (version.restrictedJoins && isMember && typeof authoriser === 'string') ids.push(authoriser);

  return [...new Set(ids.map(serverNameOf).filter((name) => name !== undefined))];
}
