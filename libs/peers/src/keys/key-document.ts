import { isCompromisedKey } from '@ganglion/platform';
import {
  canonicalJson,
  decodeBase64,
  isBase64,
  isJsonObject,
  isRawNumber,
  objectAt,
  own,
  signedBytes,
  verifyBytes,
  type JsonObject,
  type JsonValue,
} from '@ganglion/protocol';
import { isKeyId, type KeySet, type VerifyKey } from './verify-key.ts';

export const MAX_DOCUMENT_BYTES = 32 * 1024;
const MAX_CURRENT_KEYS = 16;
const MAX_VALIDITY_MS = 7 * 24 * 60 * 60 * 1000;

/** What a server publishes at `/_matrix/key/v2/server`, with its own signature checked. */
export interface KeyDocument {
  readonly serverName: string;
  readonly validUntilTs: number;
  readonly keys: KeySet;
  /** Canonical, and with no signatures but the server's own. */
  readonly json: string;
}

/** The spec lets no key be trusted for more than seven days ahead. */
function timestampOf(value: JsonValue | undefined): number | undefined {
  const ts = isRawNumber(value) ? Math.floor(Number(value.rawJSON)) : value;
  return typeof ts === 'number' && ts >= 0 ? Math.min(ts, Date.now() + MAX_VALIDITY_MS) : undefined;
}

function keysIn(listed: JsonObject, validUntilTs?: number): [string, VerifyKey][] {
  return Object.keys(listed).flatMap((keyId): [string, VerifyKey][] => {
    const { key, expired_ts: expiredTs } = objectAt(listed, keyId);
    const until = validUntilTs ?? timestampOf(expiredTs);
    if (!isKeyId(keyId) || typeof key !== 'string' || !isBase64(key) || until === undefined) return [];
    const publicKey = decodeBase64(key);
    return publicKey.length === 32 && !isCompromisedKey(publicKey)
      ? [[keyId, { publicKey, validUntilTs: until, isOld: validUntilTs === undefined }]]
      : [];
  });
}

export function isSignedBy(document: JsonObject, serverName: string, keys: KeySet): boolean {
  const signatures = objectAt(objectAt(document, 'signatures'), serverName);
  const bytes = signedBytes(document);
  return keys.entries().some(([keyId, { publicKey, isOld }]) => {
    const signature = own(signatures, keyId);
    return !isOld && typeof signature === 'string' && verifyBytes(bytes, signature, publicKey);
  });
}

/** Undefined unless it is about this server and signed by one of the keys that it lists as current. */
export function parseKeyDocument(serverName: string, input: JsonValue): KeyDocument | undefined {
  if (!isJsonObject(input) || input.server_name !== serverName) return undefined;
  const validUntilTs = timestampOf(input.valid_until_ts);
  if (validUntilTs === undefined) return undefined;
  const signatures = { [serverName]: objectAt(objectAt(input, 'signatures'), serverName) };
  const json = canonicalJson({ ...input, signatures, unsigned: undefined }, { lenientNumbers: true });
  const current = keysIn(objectAt(input, 'verify_keys'), validUntilTs);
  if (current.length > MAX_CURRENT_KEYS || Buffer.byteLength(json) > MAX_DOCUMENT_BYTES) return undefined;
  const keys = new Map([...keysIn(objectAt(input, 'old_verify_keys')), ...current]);
  return isSignedBy(input, serverName, keys) ? { serverName, validUntilTs, keys, json } : undefined;
}
