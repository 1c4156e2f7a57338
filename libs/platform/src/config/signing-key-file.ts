import { decodeBase64, isBase64, signingKeyFromSeed } from '@ganglion/protocol';
import { isCompromisedKey } from './compromised-keys.ts';

export interface KeySeed {
  readonly keyId: string;
  readonly seed: Buffer;
}

export const isKeyBytes = (text: string): boolean => isBase64(text) && decodeBase64(text).length === 32;

/** Reads Synapse's format: one key to a line. It gives the keys, or what is wrong, which never quotes the text. */
export function parseSigningKeys(text: string): [KeySeed, ...KeySeed[]] | string {
  const keys: KeySeed[] = [];
  for (const [index, line] of text.split('\n').entries()) {
    if (/^\s*(#|$)/.test(line)) continue;
    const [algorithm, name = '', seed = '', ...rest] = line.trim().split(/\s+/);
    const [at, keyId] = [`line ${index + 1}`, `ed25519:${name}`];
    if (algorithm !== 'ed25519' || seed === '' || rest.length > 0) return `${at}: expected "ed25519 <name> <key>"`;
    if (!/^\w{1,200}$/.test(name)) return `${at}: a key's name may have only letters, digits and _`;
    if (!isKeyBytes(seed)) return `${at}: expected a key of 32 bytes in Base64`;
    if (keys.some((key) => key.keyId === keyId)) return `${at}: an earlier key has the same name`;
    keys.push({ keyId, seed: decodeBase64(seed) });
  }
  const [first, ...others] = keys;
  if (first === undefined) return 'holds no key';
  return isCompromisedKey(signingKeyFromSeed('', first.keyId, first.seed).publicKey)
    ? 'its first key is publicly known, so anyone could act as this server. Make a new key, with a new name'
    : [first, ...others];
}
