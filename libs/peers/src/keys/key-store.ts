import { anyOf, Cache, COMPROMISED_KEYS, Database, Metrics, type Tables } from '@ganglion/platform';
import { Injectable } from '@nestjs/common';
import { sql, type RawBuilder } from 'kysely';
import type { KeyDocument } from './key-document.ts';
import type { KeySet } from './verify-key.ts';

/** How long a replica may go on trusting a key after another has learnt that it was retired. */
const CACHE_TTL_MS = 10 * 60_000;

export type StoredKey = Omit<Tables['server_keys'], 'public_key' | 'server_name'>;

/** With what OpenSSL holds for it. */
const KEY_BYTES = 1024;

/** A key may have been stored before it was known to be compromised. */
const isSound = (): RawBuilder<boolean> =>
  sql`public_key <> all(${[...COMPROMISED_KEYS].map((key) => Buffer.from(key, 'base64'))}::bytea[])`;

/** Other servers' keys. They are kept for ever, since old events need them. */
@Injectable()
export class KeyStore {
  private readonly cache: Cache<KeySet>;

  constructor(
    private readonly db: Database,
    metrics: Metrics,
  ) {
    this.cache = new Cache(metrics, 'server_keys', {
      sizeCalculation: (keys) => KEY_BYTES * (keys.size + 1),
      ttl: CACHE_TTL_MS,
    });
  }

  cached(serverName: string): KeySet | undefined {
    return this.cache.get(serverName);
  }

  /** Reads from Postgres, in one query. A server with no keys is left out. */
  async load(serverNames: readonly string[]): Promise<Map<string, KeySet>> {
    const rows = await this.db.builder
      .selectFrom('server_keys')
      .select(['server_name', 'key_id', 'public_key', 'valid_until_ts', 'is_old'])
      .where('server_name', '=', anyOf(serverNames))
      .where(isSound())
      .execute();
    const found = new Map<string, KeySet>();
    for (const [serverName, own] of Map.groupBy(rows, (row) => row.server_name)) {
      const keys = new Map(
        own.map((row) => [
          row.key_id,
          { publicKey: row.public_key, validUntilTs: row.valid_until_ts, isOld: row.is_old },
        ]),
      );
      found.set(serverName, keys);
      this.cache.set(serverName, keys);
    }
    return found;
  }

  /** The most recent first. */
  async withDocuments(serverName: string): Promise<StoredKey[]> {
    return this.db.builder
      .selectFrom('server_keys')
      .select(['key_id', 'valid_until_ts', 'as_of_ts', 'fetched_ts', 'is_old', 'document'])
      .where('server_name', '=', serverName)
      .where(isSound())
      .orderBy('as_of_ts', 'desc')
      .limit(256)
      .execute();
  }

  /** What a server says itself replaces what is known. What a notary passes on does so only if it is later. */
  async save({ serverName, validUntilTs, keys, json }: KeyDocument, isFirstHand: boolean): Promise<void> {
    const rows = [...keys].sort(([a], [b]) => (a < b ? -1 : 1));
    await this.db.rows(sql`
      insert into server_keys as k
      select until, ${validUntilTs}, ${Date.now()}, is_old, ${serverName}, id, key, case when not is_old then ${json} end
      from unnest(
        ${rows.map(([keyId]) => keyId)}::text[], ${rows.map(([, key]) => key.publicKey)}::bytea[],
        ${rows.map(([, key]) => key.validUntilTs)}::bigint[], ${rows.map(([, key]) => key.isOld)}::boolean[]
      ) as given (id, key, until, is_old)
      on conflict (server_name, key_id) do update
      set valid_until_ts = excluded.valid_until_ts, as_of_ts = excluded.as_of_ts, fetched_ts = excluded.fetched_ts,
        is_old = excluded.is_old, public_key = excluded.public_key, document = excluded.document
      where ${isFirstHand} or (excluded.as_of_ts > k.as_of_ts and (excluded.is_old or not k.is_old))
    `);
    this.cache.delete(serverName);
  }
}
