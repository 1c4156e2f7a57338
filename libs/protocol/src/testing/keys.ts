import { hash } from 'node:crypto';
import { decodeBase64 } from '../base64.ts';
import { signingKeyFromSeed, type SigningKey } from '../signing.ts';

/** The key of "Cryptographic Test Vectors" in the Matrix specification's appendices (Apache-2.0). */
export const SPEC_KEY = signingKeyFromSeed(
  'domain',
  'ed25519:1',
  decodeBase64('YJDBA9Xnr2sVqXD9Vj7XVUnmFZcZrlw8Md7kMW+3XA1'),
);

const keys = new Map<string, SigningKey>();

/** A key that is the same in every run. */
export function keyOf(serverName: string): SigningKey {
  const key = keys.get(serverName) ?? signingKeyFromSeed(serverName, 'ed25519:a', hash('sha256', serverName, 'buffer'));
  keys.set(serverName, key);
  return key;
}
