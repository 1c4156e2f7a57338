import { invalidParam, mapGradually, notFound } from '@ganglion/platform';
import { objectAt, own, type JsonObject } from '@ganglion/protocol';
import { digestOf } from './formats.ts';
import type { PublicKeys, StoredKey, UserKeys } from './key-store.ts';
import { crossSigningVerifier, invalidSignature, isSignedBy, type Verifier } from './verification.ts';

export interface NewSignature {
  /** Of the key that is signed. */
  readonly digest: string;
  readonly keyId: string;
  readonly signature: string;
  /** The serial of the device that it is on or by. */
  readonly device: number | undefined;
}

type Signer = Verifier & { readonly device?: number };

/** A published key, and the signer's keys that may sign it. */
export interface Target {
  readonly key: StoredKey;
  readonly verifiers: readonly Signer[];
}

/** A user signs their devices with the self-signing key, and their master key with their devices. */
export function ownTarget({ devices, crossSigning }: UserKeys, name: string): Target {
  const { master, self_signing: selfSigning } = crossSigning;
  if (master?.publicKey === name) {
    const verifiers = [...devices].map(([deviceId, { parse, serial }]) => ({
      keyId: `ed25519:${deviceId}`,
      device: serial,
      // Only a device that has signed is parsed.
      get publicKey(): string {
        const publicKey = own(objectAt(parse(), 'keys'), `ed25519:${deviceId}`);
        return typeof publicKey === 'string' ? publicKey : '';
      },
    }));
    return { key: master, verifiers };
  }
  const key = devices.get(name);
  if (key === undefined) throw notFound('That is neither your master key nor a device of yours with keys');
  return { key, verifiers: selfSigning ? [{ ...crossSigningVerifier(selfSigning), device: key.serial }] : [] };
}

/** Of another user's keys, only the master key is signed, and only with the user-signing key. */
export function othersTarget(signer: UserKeys, owner: PublicKeys | undefined, name: string): Target {
  const key = owner?.crossSigning.master;
  if (key?.publicKey !== name) throw notFound("That is not the user's master key");
  const { user_signing: userSigning } = signer.crossSigning;
  return { key, verifiers: userSigning ? [crossSigningVerifier(userSigning)] : [] };
}

/**
 * The signatures that `signed` adds to the target. Clients send back the ones that a key already had, so those by
 * other keys are passed over.
 */
export async function newSignatures(
  signer: string,
  { key, verifiers }: Target,
  signed: JsonObject,
): Promise<NewSignature[]> {
  if (digestOf(signed) !== key.digest) throw invalidParam('The signed object differs from the published key');
  const signatureOn = (object: JsonObject, keyId: string): unknown =>
    own(objectAt(objectAt(object, 'signatures'), signer), keyId);
  const used = verifiers.filter(({ keyId }) => signatureOn(signed, keyId) !== undefined);
  if (used.length === 0) throw invalidSignature('There is no signature by a key of yours that may sign this one');
  const published = key.parse();
  const added = await mapGradually(used, (verifier) => {
    const { keyId, device } = verifier;
    const signature = signatureOn(signed, keyId);
    if (signature === signatureOn(published, keyId)) return [];
    if (typeof signature !== 'string' || !isSignedBy(signed, signer, verifier)) {
      throw invalidSignature(`The signature by ${keyId} is not valid`);
    }
    return [{ digest: key.digest, keyId, signature, device }];
  });
  return added.flat();
}
