import { parseKeyDocument } from '@ganglion/peers';
import { parseSigningKeys } from '@ganglion/platform';
import { objectAt, own, signingKeyFromSeed } from '@ganglion/protocol';
import { objectIn } from '../accounts/columns.ts';
import { asTheyAre, partOf, step } from '../accounts/steps.ts';
import type { FinalContext } from '../part.ts';

interface KeyRow {
  server_name: string;
  key_id: string;
  verify_key: Buffer | null;
  ts_added_ms: number | null;
  ts_valid_until_ms: number | null;
  key_json: Buffer | string | null;
}

/** Old events need them, and their servers may be gone. */
const serverKeys = step({
  kind: "other servers' keys",
  query: `
    select server_name, key_id, verify_key, ts_added_ms, ts_valid_until_ms, (
      select key_json from server_keys_json j where j.server_name = k.server_name and j.key_id = k.key_id
      order by j.ts_added_ms desc limit 1
    ) as key_json
    from server_signature_keys k where server_name <> $1`,
  values: ({ config }) => [config.serverName],
  prepare: asTheyAre<KeyRow>,
  table: 'server_keys',
  subject: (row) => `${row.server_name} ${row.key_id}`,
  convert(row) {
    if (row.verify_key?.length !== 32) throw new Error('It is not a key of 32 bytes.');
    const json = objectIn(row.key_json?.toString() ?? '{}');
    const document = parseKeyDocument(row.server_name, json);
    const isOld = own(objectAt(json, 'old_verify_keys'), row.key_id) !== undefined;
    const validUntilTs = row.ts_valid_until_ms ?? 0;
    return {
      server_name: row.server_name,
      key_id: row.key_id,
      public_key: row.verify_key,
      // Ganglion trusts no key for more than a week ahead, and the document's is cut to that.
      valid_until_ts: Math.min(validUntilTs, document?.keys.get(row.key_id)?.validUntilTs ?? validUntilTs),
      as_of_ts: document?.validUntilTs ?? 0,
      fetched_ts: row.ts_added_ms ?? 0,
      is_old: isOld,
      document: isOld ? null : (document?.json ?? null),
    };
  },
});

/** Synapse publishes every key of its file as current, and signs events with the first. Ganglion has one current key. */
async function retireOwnKeys({ config, target }: FinalContext): Promise<void> {
  const keys = parseSigningKeys(config.signingKey);
  const others = (typeof keys === 'string' ? [] : keys.slice(1)).map(({ keyId, seed }) => ({
    keyId,
    publicKey: Buffer.from(signingKeyFromSeed(config.serverName, keyId, seed).publicKey),
    expiredTs: Date.now(),
  }));
  const byId = new Map([...config.oldSigningKeys, ...others].map((key) => [key.keyId, key]));
  // A server that was started on this database before the import had keys of its own.
  await target.rows('delete from retired_signing_keys');
  await target.insert(
    'retired_signing_keys',
    [...byId.values()].map(({ keyId, publicKey, expiredTs }) => ({
      key_id: keyId,
      public_key: publicKey,
      expired_ts: expiredTs,
    })),
  );
}

export const keysPart = partOf('signing keys', [serverKeys], { finish: retireOwnKeys });
