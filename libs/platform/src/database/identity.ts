import { randomBytes } from 'node:crypto';
import { serverNameOf, signingKeyFromSeed, type SigningKey } from '@ganglion/protocol';
import { isCompromisedKey } from '../config/compromised-keys.ts';
import { parseSigningKeys, type KeySeed } from '../config/signing-key-file.ts';
import { randomString } from '../random.ts';
import { StartupError } from '../startup-error.ts';
import type { Database } from './database.ts';

/** Replicas that have not been restarted yet go on signing events with a key that was replaced. */
const ROLLOUT_MS = 60 * 60 * 1000;

export interface OwnKeys {
  readonly current: SigningKey;
  readonly retired: readonly { keyId: string; publicKey: Uint8Array; expiredTs: number }[];
}

/** What every replica must agree on. It is made at the first start and kept in Postgres. */
export class ServerIdentity {
  constructor(
    readonly serverName: string,
    /** Keeps the keys of two servers apart when they share a Redis. */
    readonly deploymentId: string,
    readonly signingKey: SigningKey,
  ) {}

  /** Whether a user ID or room alias belongs to this server. */
  owns(id: string): boolean {
    return serverNameOf(id) === this.serverName;
  }
}

/** The keys as they are now, which during a rollout may be newer than this process's. */
export async function loadOwnKeys(db: Database): Promise<OwnKeys> {
  const row = await db.builder.selectFrom('server_identity').selectAll().executeTakeFirstOrThrow();
  const retired = await db.builder.selectFrom('retired_signing_keys').selectAll().execute();
  return {
    current: signingKeyFromSeed(row.server_name, row.signing_key_id, row.signing_key_seed),
    retired: retired
      .filter((key) => key.key_id !== row.signing_key_id)
      .map((key) => ({ keyId: key.key_id, publicKey: key.public_key, expiredTs: key.expired_ts })),
  };
}

/** Makes the first of the given keys the server's, and retires the others and the one that it had. */
async function adoptKeys(db: Database, [first, ...others]: readonly [KeySeed, ...KeySeed[]]): Promise<void> {
  const publicKeyOf = ({ keyId, seed }: KeySeed): Buffer => Buffer.from(signingKeyFromSeed('', keyId, seed).publicKey);
  await db.builder.transaction().execute(async (transaction) => {
    const row = await transaction.selectFrom('server_identity').selectAll().forUpdate().executeTakeFirstOrThrow();
    const previous = { keyId: row.signing_key_id, seed: row.signing_key_seed };
    const retired = await transaction.selectFrom('retired_signing_keys').selectAll().execute();
    const known = new Map(retired.map((key) => [key.key_id, key.public_key])).set(
      previous.keyId,
      publicKeyOf(previous),
    );
    for (const key of [first, ...others]) {
      if (known.get(key.keyId)?.equals(publicKeyOf(key)) === false) {
        throw new StartupError(
          `signing_key: ${key.keyId} has been the name of another key, which other servers remember. Give the new key a new name.`,
        );
      }
    }
    await transaction
      .updateTable('server_identity')
      .set({ signing_key_id: first.keyId, signing_key_seed: first.seed })
      .execute();
    await transaction.deleteFrom('retired_signing_keys').where('key_id', '=', first.keyId).execute();
    for (const key of [previous, ...others].filter(({ keyId }) => keyId !== first.keyId)) {
      await transaction
        .insertInto('retired_signing_keys')
        .values({ key_id: key.keyId, public_key: publicKeyOf(key), expired_ts: Date.now() + ROLLOUT_MS })
        .onConflict((conflict) => conflict.doNothing())
        .execute();
    }
  });
}

/** @param keyFile The setting `signing_key`. */
export async function loadIdentity(db: Database, serverName: string, keyFile?: string): Promise<ServerIdentity> {
  const given = keyFile === undefined ? undefined : parseSigningKeys(keyFile);
  if (typeof given === 'string') throw new StartupError(`signing_key: ${given}`);
  await db.builder
    .insertInto('server_identity')
    .values({
      server_name: serverName,
      deployment_id: randomString(8),
      signing_key_id: given?.[0].keyId ?? `ed25519:${randomString(6)}`,
      signing_key_seed: given?.[0].seed ?? randomBytes(32),
    })
    .onConflict((conflict) => conflict.doNothing())
    .execute();
  const row = await db.builder.selectFrom('server_identity').selectAll().executeTakeFirstOrThrow();
  if (row.server_name !== serverName) {
    throw new StartupError(
      `server_name is "${serverName}", but this database belongs to "${row.server_name}". ` +
        'The name is part of every ID and cannot change: set it back, or use a new data_dir or database.',
    );
  }
  if (given) await adoptKeys(db, given);
  const { keyId, seed } = given?.[0] ?? { keyId: row.signing_key_id, seed: row.signing_key_seed };
  const key = signingKeyFromSeed(serverName, keyId, seed);
  if (isCompromisedKey(key.publicKey)) {
    throw new StartupError(
      `The signing key ${keyId} in the database is publicly known, so anyone could act as this server. ` +
        'Set signing_key_file to a new key, with a new name.',
    );
  }
  return new ServerIdentity(serverName, row.deployment_id, key);
}
