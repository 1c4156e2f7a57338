import { encodeBase64 } from '@ganglion/protocol';

/** Public keys, in unpadded Base64, whose private halves anyone can have. */
export const COMPROMISED_KEYS = new Set([
  // CVE-2026-24044: the ESS Community Helm chart generated it for every server.
  'l/O9hxMVKB6Lg+3Hqf0FQQZhVESQcMzbPN1Cz2nM3og',
]);

export const isCompromisedKey = (publicKey: Uint8Array): boolean => COMPROMISED_KEYS.has(encodeBase64(publicKey));
