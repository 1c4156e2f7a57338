import { Config, Database, isCompromisedKey, loadOwnKeys, type OwnKeys } from '@ganglion/platform';
import { decodeBase64, encodeBase64, signJson, type JsonObject, type SigningKey } from '@ganglion/protocol';
import { Injectable } from '@nestjs/common';
import type { KeySet, VerifyKey } from './verify-key.ts';

const VALIDITY_MS = 24 * 60 * 60 * 1000;
/** Deriving a public key takes milliseconds, and anyone may ask for the document. */
const CACHE_MS = 1000;

/** This server's own keys, as Postgres has them: during a rollout, all replicas publish the new one. */
@Injectable()
export class PublishedKeys {
  private cached: { loadedAt: number; keys: Promise<OwnKeys> } | undefined;

  constructor(
    private readonly config: Config,
    private readonly db: Database,
  ) {}

  async keys(): Promise<KeySet> {
    const own = await this.load();
    const current = { publicKey: own.current.publicKey, validUntilTs: Infinity, isOld: false };
    return this.oldKeys(own).set(own.current.keyId, current);
  }

  /** The answer to `/_matrix/key/v2/server`. */
  async document(): Promise<JsonObject> {
    const own = await this.load();
    const { serverName, keyId, publicKey } = own.current;
    const old = [...this.oldKeys(own)].map(
      ([id, key]) => [id, { key: encodeBase64(key.publicKey), expired_ts: key.validUntilTs }] as const,
    );
    const document = {
      server_name: serverName,
      valid_until_ts: Date.now() + VALIDITY_MS,
      verify_keys: { [keyId]: { key: encodeBase64(publicKey) } },
      old_verify_keys: Object.fromEntries(old),
    };
    return signJson(document, own.current);
  }

  async currentKey(): Promise<SigningKey> {
    return (await this.load()).current;
  }

  /** The operator's word on when a key expired goes before the database's. */
  private oldKeys({ current, retired }: OwnKeys): Map<string, VerifyKey> {
    const keys = new Map<string, VerifyKey>();
    for (const { keyId, publicKey, expiredTs } of retired)
      keys.set(keyId, { publicKey, validUntilTs: expiredTs, isOld: true });
    for (const { key_id: keyId, key, expired_ts: expiredTs } of this.config.settings.old_verify_keys) {
      keys.set(keyId, { publicKey: decodeBase64(key), validUntilTs: expiredTs, isOld: true });
    }
    keys.delete(current.keyId);
    // Even as an old key, it would vouch for any event with an early enough date.
    for (const [keyId, { publicKey }] of keys) if (isCompromisedKey(publicKey)) keys.delete(keyId);
    return keys;
  }

  private load(): Promise<OwnKeys> {
    if (this.cached === undefined || Date.now() - this.cached.loadedAt > CACHE_MS) {
      this.cached = { loadedAt: Date.now(), keys: loadOwnKeys(this.db) };
    }
    return this.cached.keys;
  }
}
