import {
  batchesOf,
  Database,
  LogWriter,
  MatrixError,
  overQuota,
  ServerIdentity,
  toColumn,
  WRITE_LIMITS,
  yieldIfDue,
} from '@ganglion/platform';
import { isUserId, type JsonObject } from '@ganglion/protocol';
import { Injectable } from '@nestjs/common';
import { sql } from 'kysely';
import { sizeOfKeys } from '../remote/formats.ts';
import { RemoteKeys } from '../remote/remote-keys.ts';
import { ADD_SIGNATURES } from './functions.ts';
import { KEY_BATCH, KeyStore, type PublicKeys } from './key-store.ts';
import { newSignatures, othersTarget, ownTarget, type NewSignature } from './signature-rules.ts';

/** Signed keys, by user ID and then by device ID or public key. */
type SignedKeys = ReadonlyMap<string, ReadonlyMap<string, JsonObject>>;

/** Errors, in the same places. */
export type SignatureFailures = Record<string, JsonObject>;

type Accepted = NewSignature & { readonly owner: string };

/** They are all deleted under the log's lock when the user-signing key is replaced. */
const MAX_SIGNED_USERS = 10_000;

@Injectable()
export class Signatures {
  constructor(
    private readonly store: KeyStore,
    private readonly log: LogWriter,
    private readonly remote: RemoteKeys,
    private readonly identity: ServerIdentity,
    private readonly db: Database,
  ) {}

  /** Each key stands alone: one that fails does not hold back the others. */
  async upload(signer: string, upload: SignedKeys): Promise<SignatureFailures> {
    const own = await this.store.ownKeys(signer, upload.has(signer));
    const accepted: Accepted[] = [];
    const failures: SignatureFailures = {};
    for await (const [owner, theirs] of this.ownersOf(signer, [...upload.keys()])) {
      const errors: [string, JsonObject][] = [];
      for (const [name, signed] of upload.get(owner) ?? []) {
        await yieldIfDue();
        try {
          const target = owner === signer ? ownTarget(own, name) : othersTarget(own, theirs, name);
          for (const signature of await newSignatures(signer, target, signed)) accepted.push({ ...signature, owner });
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
    if (forSigner.length > 0) await this.requireRoom(signer, forSigner.length);
    await Promise.all([this.save(signer, forAll), this.save(signer, forSigner)]);
    return failures;
  }

  /** Each of the users with their cross-signing keys, which are read a batch at a time. */
  private async *ownersOf(
    signer: string,
    userIds: readonly string[],
  ): AsyncGenerator<[string, PublicKeys | undefined]> {
    const others = userIds.filter((userId) => userId !== signer && isUserId(userId));
    const { local = [], remote = [] } = Object.groupBy(others, (id) => (this.identity.owns(id) ? 'local' : 'remote'));
    const left = new Set(userIds);
    const summaries = await this.store.summariesOf(signer, local);
    for (const batch of batchesOf(summaries, { ...KEY_BATCH, sizeOf: ({ bytes }) => bytes })) {
      const users = await this.store.visibleTo(
        signer,
        batch.map(({ userId }) => userId),
        false,
      );
      for (const user of users) if (left.delete(user[0])) yield user;
    }
    const { users } = await this.remote.find(new Map(remote.map((userId) => [userId, []])));
    for (const batch of batchesOf(users, { ...KEY_BATCH, sizeOf: ([, keys]) => sizeOfKeys(keys) })) {
      for (const user of await this.store.withSignaturesOf(signer, new Map(batch)))
        if (left.delete(user[0])) yield user;
    }
    for (const userId of left) yield [userId, undefined];
  }

  /** A user who is signed again, under a new master key, counts again. */
  private async requireRoom(signer: string, more: number): Promise<void> {
    const { count } = await this.db.row(sql<{ count: number }>`
      select count(*) from key_signatures where signer = ${signer} and device_nid is null
    `);
    if (count + more > MAX_SIGNED_USERS) {
      throw overQuota('signed_users', `One user-signing key may sign ${MAX_SIGNED_USERS} keys`);
    }
  }

  /** The signatures are either all on the signer's own keys, or all on other users'. */
  private async save(signer: string, accepted: readonly Accepted[]): Promise<void> {
    const sizeOf = ({ owner, keyId, signature }: Accepted): number => owner.length + keyId.length + signature.length;
    for (const batch of batchesOf(accepted, { ...WRITE_LIMITS, sizeOf })) {
      const others = batch.map(({ owner }) => owner).filter((owner) => owner !== signer);
      const signatures = batch.map(({ owner, ...signature }) => ({ ...signature, keyId: toColumn(signature.keyId) }));
      await this.log.write(ADD_SIGNATURES, { signer, signatures, others });
    }
  }
}
