import { crossSigningKey, digestOf, USAGES } from '@ganglion/encryption';
import { toColumn, validate } from '@ganglion/platform';
import type { Part } from '../part.ts';
import { objectIn } from './columns.ts';
import { hasKeptDevice, withSerials, type OfDevice } from './device-serials.ts';
import { asTheyAre, isLocal, partOf, serverSuffix, step } from './steps.ts';

/** Its `device_id` is the signer's device that it is on or by, if there is one. */
interface Signature extends OfDevice {
  key_id: string;
  target_user_id: string;
  target_device_id: string;
  signature: string;
  signed_json: string;
}

const SCHEMAS = new Map<string, ReturnType<typeof crossSigningKey>>(
  USAGES.map((usage) => [usage, crossSigningKey(usage)]),
);

/** Synapse keeps the keys that were replaced, and those of other servers' users. */
const CURRENT_KEYS = `
  select user_id, keytype, keydata from e2e_cross_signing_keys k where not exists (
    select 1 from e2e_cross_signing_keys later
    where later.user_id = k.user_id and later.keytype = k.keytype and later.stream_id > k.stream_id
  )`;

/** Before schema 94, a signature could be stored more than once. */
const SIGNATURES = `
  select user_id, key_id, target_user_id, target_device_id, max(signature) as signature
  from e2e_cross_signing_signatures where ${isLocal('user_id')} group by 1, 2, 3, 4`;

/** A master key is named by its public key, which only its JSON has. */
const ON_MASTER_KEYS = `
  from (${SIGNATURES}) s join (${CURRENT_KEYS}) k on k.user_id = s.target_user_id and k.keytype = 'master'
  where replace(k.keydata, '"' || s.target_device_id || '"', '') <> k.keydata`;

const keys = step({
  kind: 'cross-signing keys',
  query: `${CURRENT_KEYS} and ${isLocal('user_id')}`,
  values: serverSuffix,
  prepare: asTheyAre<{ user_id: string; keytype: string; keydata: string }>,
  table: 'cross_signing_keys',
  subject: (row) => `${row.user_id} ${row.keytype}`,
  convert({ user_id, keytype: usage, keydata }) {
    const schema = SCHEMAS.get(usage);
    if (schema === undefined) throw new Error('Its type is unknown.');
    const { publicKey, json, digest } = validate(schema, objectIn(keydata));
    return { user_id, usage, public_key: publicKey, json, digest };
  },
});

/**
 * Ours are stored under the digest of what they sign. So one on a remote user's master key applies again as soon as that
 * key has been fetched. Those on keys that are gone are of no use.
 */
const signatures = step({
  kind: 'key signatures',
  query: `
    select s.*, k.device_id, k.key_json as signed_json
    from (${SIGNATURES}) s join e2e_device_keys_json k on k.user_id = s.target_user_id and k.device_id = s.target_device_id
    where s.user_id = s.target_user_id and ${hasKeptDevice('k')}
    union all
    select s.*, case when s.user_id = s.target_user_id then substr(s.key_id, length('ed25519:') + 1) end, k.keydata
    ${ON_MASTER_KEYS}`,
  values: serverSuffix,
  prepare: withSerials<Signature>,
  table: 'key_signatures',
  subject: (row) => `${row.user_id} ${row.key_id} on ${row.target_user_id} ${row.target_device_id}`,
  convert: (row) => ({
    digest: digestOf(objectIn(row.signed_json)),
    signer: row.user_id,
    key_id: toColumn(row.key_id),
    signature: row.signature,
    device_nid: row.serial ?? null,
  }),
});

/** At the head, so that a device that has not yet heard of a verification by another does. */
const signedUsers = step({
  kind: 'verifications of other users',
  query: `select distinct s.user_id as signer, s.target_user_id as user_id ${ON_MASTER_KEYS} and s.user_id <> s.target_user_id`,
  values: serverSuffix,
  prepare: asTheyAre<{ signer: string; user_id: string }>,
  table: 'signed_users',
  subject: (row) => `${row.user_id} by ${row.signer}`,
  convert: (row, { head }) => ({ ...row, position: head }),
});

export const crossSigningPart: Part = partOf('cross-signing', [keys, signatures, signedUsers]);
