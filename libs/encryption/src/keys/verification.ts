import { MatrixError } from '@ganglion/platform';
import { decodeBase64, isBase64, verifyJson, type JsonObject } from '@ganglion/protocol';

export const invalidSignature = (message: string): MatrixError => new MatrixError(400, 'M_INVALID_SIGNATURE', message);

/** One of a user's Ed25519 keys. */
export interface Verifier {
  readonly keyId: string;
  /** In Base64, unless its device published something else. */
  readonly publicKey: string;
}

export function crossSigningVerifier({ publicKey }: { publicKey: string }): Verifier {
  return { keyId: `ed25519:${publicKey}`, publicKey };
}

export function isSignedBy(object: JsonObject, userId: string, { keyId, publicKey }: Verifier): boolean {
  return publicKey !== '' && isBase64(publicKey) && verifyJson(object, userId, keyId, decodeBase64(publicKey));
}
