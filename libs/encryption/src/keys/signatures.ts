import { LogWriter, MatrixError, ServerIdentity, toColumn } from '@ganglion/platform';
import { isUserId, type JsonObject } from '@ganglion/protocol';
import { Injectable } from '@nestjs/common';
import { RemoteKeys } from '../remote/remote-keys.ts';
import { ADD_SIGNATURES } from './functions.ts';
import { KeyStore, noKeys } from './key-store.ts';
import { newSignatures, othersTarget, ownTarget, type NewSignature } from './signature-rules.ts';

/** Signed keys, by user ID and then by device ID or public key. */
type SignedKeys = ReadonlyMap<string, ReadonlyMap<string, JsonObject>>;

/** Errors, in the same places. */
export type SignatureFailures = Record<string, JsonObject>;

type Accepted = NewSignature & { readonly owner: string };

@Injectable()
export class Signatures {
  constructor(
    private readonly store: KeyStore,
    private readonly log: LogWriter,
    private readonly remote: RemoteKeys,
    private readonly identity: ServerIdentity,
  ) {}

  /** Each key stands alone: one that fails does not hold back the others. */
  async upload(signer: string, upload: SignedKeys): Promise<SignatureFailures> {
    const elsewhere = [...upload.keys()].filter((userId) => isUserId(userId) && !this.identity.owns(userId));
    const [local, remote] = await Promise.all([
      this.store.visibleTo(signer, [signer, ...upload.keys()]),
      this.remote.visibleTo(signer, new Map(elsewhere.map((userId) => [userId, []]))),
    ]);
    const users = new Map([...remote.users, ...local]);
    const own = local.get(signer) ?? noKeys();
    const accepted: Accepted[] = [];
    const failures: SignatureFailures = {};
    for (const [owner, keys] of upload) {
      const errors: [string, JsonObject][] = [];
      for (const [name, signed] of keys) {
        try {
          const target = owner === signer ? ownTarget(own, name) : othersTarget(own, users.get(owner), name);
          accepted.push(...newSignatures(signer, target, signed).map((signature) => ({ ...signature, owner })));
        } catch (error) {
          if (!(error instanceof MatrixError)) throw error;
          errors.push([name, error.body]);
        }
      }
      if (errors.length > 0) failures[owner] = Object.fromEntries(errors);
    }
    const { forAll = [], forSigner = [] } = Object.groupBy(accepted, ({ owner }) =>
      owner === signer ? 'forAll' : 'forSigner',
    );
    await Promise.all([this.save(signer, forAll), this.save(signer, forSigner)]);
    return failures;
  }

  /** The signatures are either all on the signer's own keys, or all on other users'. */
  private async save(signer: string, accepted: readonly Accepted[]): Promise<void> {
    if (accepted.length === 0) return;
    const others = accepted.map(({ owner }) => owner).filter((owner) => owner !== signer);
    const signatures = accepted.map(({ owner, ...signature }) => ({ ...signature, keyId: toColumn(signature.keyId) }));
    await this.log.write(ADD_SIGNATURES, { signer, signatures, others });
  }
}
