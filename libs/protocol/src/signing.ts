import sodium from 'sodium-native';
import nacl from 'tweetnacl';
import { asBuffer, decodeBase64, encodeBase64, isBase64 } from './base64.ts';
import { canonicalJson } from './json/canonical.ts';
import { objectAt, own, type JsonObject } from './json/value.ts';

export interface SigningKey {
  readonly serverName: string;
  /** The algorithm and the key's name, such as `ed25519:abc`. */
  readonly keyId: string;
  readonly publicKey: Uint8Array;
  readonly secretKey: Uint8Array;
}

/** Signatures in Base64, by server name and then by key ID. */
export type Signatures = Record<string, Record<string, string>>;

/** @param seed 32 secret, random bytes. */
export function signingKeyFromSeed(serverName: string, keyId: string, seed: Uint8Array): SigningKey {
  const { publicKey, secretKey } = nacl.sign.keyPair.fromSeed(seed);
  return { serverName, keyId, publicKey, secretKey };
}

/** Returns a copy of the object with this key's signature beside those that it already has. */
export function signJson<T extends JsonObject>(object: T, key: SigningKey): T & { signatures: JsonObject } {
  const signatures = objectAt(object, 'signatures');
  const ours = { ...objectAt(signatures, key.serverName), [key.keyId]: signBytes(signedBytes(object), key) };
  return { ...object, signatures: { ...signatures, [key.serverName]: ours } };
}

/** Whether the object bears a valid signature by this key. A missing or malformed signature is not an error. */
export function verifyJson(object: JsonObject, serverName: string, keyId: string, publicKey: Uint8Array): boolean {
  const signature = own(objectAt(objectAt(object, 'signatures'), serverName), keyId);
  if (!isEd25519KeyId(keyId) || typeof signature !== 'string') return false;
  return verifyBytes(signedBytes(object), signature, publicKey);
}

export function isEd25519KeyId(keyId: string): boolean {
  return keyId.startsWith('ed25519:');
}

/** What a signature covers. Numbers are lenient, since a signed request may carry events of any room version. */
export function signedBytes(object: JsonObject): Buffer {
  const { signatures, unsigned, ...covered } = object;
  return Buffer.from(canonicalJson(covered, { lenientNumbers: true }));
}

export function signBytes(message: Buffer, key: SigningKey): string {
  const signature = Buffer.allocUnsafe(sodium.crypto_sign_BYTES);
  sodium.crypto_sign_detached(signature, message, asBuffer(key.secretKey));
  return encodeBase64(signature);
}

export function verifyBytes(message: Buffer, signature: string, publicKey: Uint8Array): boolean {
  if (!isBase64(signature) || publicKey.length !== sodium.crypto_sign_PUBLICKEYBYTES) return false;
  const bytes = decodeBase64(signature);
  // sodium throws on a short signature, and ignores the tail of a long one.
  if (bytes.length !== sodium.crypto_sign_BYTES) return false;
  return sodium.crypto_sign_verify_detached(bytes, message, asBuffer(publicKey));
}
