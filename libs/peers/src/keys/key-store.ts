import { batchesOf, Cache, COMPROMISED_KEYS, Database, holdMemory, Metrics, type Tables } from '@ganglion/platform';
import { Injectable } from '@nestjs/common';
import { sql, type RawBuilder } from 'kysely';
import type { KeyDocument } from './key-document.ts';
import { isKeyId, type KeySet } from './verify-key.ts';

/** How long a replica may go on trusting a key after another has learnt that it was retired. */
const CACHE_TTL_MS = 10 * 60_000;

export type StoredKey = Omit<Tables['server_keys'], 'public_key' | 'server_name' | 'document'>;

/** With what OpenSSL holds for it. */
const KEY_BYTES = 1024;

/** A real server has had a handful. */
const MAX_KEYS_PER_SERVER = sql.raw('256');
const MOST_USEFUL_FIRST = sql.raw('fetched_ts desc, is_old, valid_until_ts desc');
const SERVERS_AT_ONCE = { count: 100 };
const MAX_DOCUMENTS_PER_SERVER = sql.raw('8');

/** A key may have been stored before it was known to be compromised. */
const isSound = (): RawBuilder<boolean> =>
  sql`public_key <> all(${[...COMPROMISED_KEYS].map((key) => Buffer.from(key, 'base64'))}::bytea[])`;

/** Other servers' keys. They do not expire, since old events need them, but a server's oldest make way for its new ones. */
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

  /** Reads from Postgres. A server with no keys is left out. */
  async load(serverNames: readonly string[]): Promise<Map<string, KeySet>> {
    const found = new Map<string, KeySet>();
    for (const some of batchesOf(serverNames, SERVERS_AT_ONCE)) await this.loadInto(found, some);
    return found;
  }

  private async loadInto(found: Map<string, KeySet>, serverNames: readonly string[]): Promise<void> {
    const rows = await this.db.rows(sql<Omit<Tables['server_keys'], 'as_of_ts' | 'fetched_ts' | 'document'>>`
      select k.* from unnest(${serverNames}::text[]) as wanted(name) cross join lateral (
        select server_name, key_id, public_key, valid_until_ts, is_old from server_keys
        where server_name = wanted.name and ${isSound()} order by ${MOST_USEFUL_FIRST} limit ${MAX_KEYS_PER_SERVER}
      ) k
    `);
    holdMemory(rows.length * KEY_BYTES);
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
  }

  /** The most recent first. */
  async listed(serverName: string): Promise<StoredKey[]> {
    return this.db.builder
      .selectFrom('server_keys')
      .select(['key_id', 'valid_until_ts', 'as_of_ts', 'fetched_ts', 'is_old'])
      .where('server_name', '=', serverName)
      .where(isSound())
      .orderBy('as_of_ts', 'desc')
      .limit(256)
      .execute();
  }

  /** The server's latest document, and then those that list these keys, or any key if none is named. */
  async documents(serverName: string, keyIds: readonly string[]): Promise<string[]> {
    const rows = await this.db.rows(sql<{ document: string | null }>`
      select document from (
        select key_id, as_of_ts, document, row_number() over (order by as_of_ts desc, fetched_ts desc) as place
        from server_keys where server_name = ${serverName} and document is not null and ${isSound()}
      ) k
      where place = 1 or ${keyIds.length === 0} or key_id = any(${keyIds.filter(isKeyId)}::text[])
      order by place limit ${MAX_DOCUMENTS_PER_SERVER}
    `);
    return [...new Set(rows.flatMap(({ document }) => document ?? []))];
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
    await this.db.rows(sql`
      delete from server_keys where server_name = ${serverName} and key_id in (
        select key_id from server_keys where server_name = ${serverName}
        order by ${MOST_USEFUL_FIRST} offset ${MAX_KEYS_PER_SERVER}
      )
    `);
    this.cache.delete(serverName);
  }
}
