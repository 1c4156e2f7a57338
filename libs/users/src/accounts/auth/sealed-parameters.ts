import { createHmac, randomBytes } from 'node:crypto';
import { isJsonObject, parseJson, type JsonObject } from '@ganglion/protocol';
import sodium from 'sodium-native';

const { crypto_secretbox_NONCEBYTES: NONCE_BYTES, crypto_secretbox_MACBYTES: MAC_BYTES } = sodium;

const keyOf = (sessionId: string): Buffer => createHmac('sha256', sessionId).update('parameters').digest();

/** Parameters may hold a guest's access token or an email's client secret, which a copy of the database must not give. */
export function seal(parameters: JsonObject, sessionId: string): string {
  const [plain, nonce] = [Buffer.from(JSON.stringify(parameters)), randomBytes(NONCE_BYTES)];
  const box = Buffer.alloc(plain.length + MAC_BYTES);
  sodium.crypto_secretbox_easy(box, plain, nonce, keyOf(sessionId));
  return Buffer.concat([nonce, box]).toString('base64');
}

export function unseal(sealed: string, sessionId: string): JsonObject | undefined {
  const bytes = Buffer.from(sealed, 'base64');
  const [nonce, box] = [bytes.subarray(0, NONCE_BYTES), bytes.subarray(NONCE_BYTES)];
  const plain = Buffer.alloc(box.length - MAC_BYTES);
  if (!sodium.crypto_secretbox_open_easy(plain, box, nonce, keyOf(sessionId))) return undefined;
  const parameters = parseJson(plain.toString());
  return isJsonObject(parameters) ? parameters : undefined;
}
