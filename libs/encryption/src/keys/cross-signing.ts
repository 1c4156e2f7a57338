import {
  Database,
  deleteInBatches,
  forbidden,
  invalidParam,
  LogWriter,
  MatrixError,
  missingParam,
} from '@ganglion/platform';
import { Injectable } from '@nestjs/common';
import { sql } from 'kysely';
import { USAGES, type CrossSigningKey, type Usage } from './formats.ts';
import { ERASE_CROSS_SIGNING, SET_CROSS_SIGNING_KEYS } from './functions.ts';
import { KeyStore } from './key-store.ts';
import { crossSigningVerifier, invalidSignature, isSignedBy } from './verification.ts';

export type CrossSigningUpload = Readonly<Record<Usage, CrossSigningKey | undefined>>;

/** Runs the action once the user has authenticated again, and throws the challenge until then. */
export type Reauthenticate = <T>(action: () => Promise<T>) => Promise<T>;

type GivenKey = CrossSigningKey & { readonly usage: Usage };

function check(userId: string, keys: readonly GivenKey[], master: { publicKey: string }): void {
  for (const { usage, ...key } of keys) {
    if (key.userId !== userId) throw invalidParam(`${usage}_key: user_id must be that of the access token`);
    if (usage !== 'master' && !isSignedBy(key.object, userId, crossSigningVerifier(master))) {
      throw invalidSignature(`${usage}_key is not signed by the master key`);
    }
  }
}

@Injectable()
export class CrossSigning {
  constructor(
    private readonly store: KeyStore,
    private readonly log: LogWriter,
    private readonly db: Database,
  ) {}

  /** A user's first keys need no authentication beyond the access token, and neither does a repeat of the last. */
  async upload(userId: string, upload: CrossSigningUpload, reauthenticate: Reauthenticate): Promise<void> {
    if (await this.attempt(userId, upload, reauthenticate)) return;
    // Another request changed the master key meanwhile, so this one is judged again.
    if (await this.attempt(userId, upload, reauthenticate)) return;
    throw new MatrixError(409, 'M_UNKNOWN', 'Other requests are replacing the master key. Try again.');
  }

  async erase(userId: string): Promise<void> {
    // The bulk goes outside the log's lock.
    await deleteInBatches(this.db, 'key_signatures', sql`signer = ${userId}`);
    await deleteInBatches(this.db, 'signed_users', sql`signer = ${userId}`);
    await this.log.write(ERASE_CROSS_SIGNING, { userId });
  }

  private async attempt(userId: string, upload: CrossSigningUpload, reauthenticate: Reauthenticate): Promise<boolean> {
    const keys = USAGES.flatMap((usage) => (upload[usage] === undefined ? [] : [{ ...upload[usage], usage }]));
    const { crossSigning: stored } = await this.store.ownKeys(userId, false);
    if (keys.every(({ usage, json }) => stored[usage]?.json === json)) return true;
    const master = upload.master ?? stored.master;
    if (master === undefined) throw missingParam('master_key');
    check(userId, keys, master);

    const rows = keys.map(({ usage, publicKey, json, digest }) => ({
      user_id: userId,
      usage,
      public_key: publicKey,
      json,
      digest,
    }));
    const write = async (): Promise<boolean> => {
      const outcome = await this.log.write(SET_CROSS_SIGNING_KEYS, {
        userId,
        keys: rows,
        master: master.publicKey,
        expectedMaster: stored.master?.publicKey,
      });
      if (outcome.committed || outcome.refusal === 'master changed') return outcome.committed;
      throw forbidden('One of the public keys is the ID of one of your devices');
    };
    return stored.master === undefined ? write() : reauthenticate(write);
  }
}
