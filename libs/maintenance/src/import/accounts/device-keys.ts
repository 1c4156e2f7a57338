import { deviceIdentity, preKeys } from '@ganglion/encryption';
import { toColumn, validate } from '@ganglion/platform';
import { parseJson } from '@ganglion/protocol';
import type { Part } from '../part.ts';
import type { Flag } from '../source/source.ts';
import type { NewRow } from '../target/target.ts';
import { isSet } from './columns.ts';
import {
  deviceNameOf,
  hasKeptDevice,
  serialOf,
  withSerials,
  type OfDevice,
  type WithSerial,
} from './device-serials.ts';
import { partOf, step } from './steps.ts';

interface PreKey extends OfDevice {
  algorithm: string;
  key_id: string;
  key_json: string;
}

const identities = step({
  kind: 'device keys',
  query: `select user_id, device_id, key_json from e2e_device_keys_json k where ${hasKeptDevice('k')}`,
  prepare: withSerials<OfDevice & { key_json: string }>,
  table: 'device_keys',
  subject: deviceNameOf,
  convert(row) {
    const { json, digest, fingerprint } = validate(deviceIdentity, parseJson(row.key_json));
    return { device_nid: serialOf(row), json, digest, fingerprint };
  },
});

const nameOf = (row: PreKey): string => `${deviceNameOf(row)} ${row.algorithm}:${row.key_id}`;

function preKeyOf(row: WithSerial<PreKey>): NewRow<'fallback_keys'> {
  const [key] = validate(preKeys, { [`${row.algorithm}:${row.key_id}`]: parseJson(row.key_json) });
  if (key === undefined) throw new Error('It holds no key.');
  const { algorithm, keyId, json, digest } = key;
  return { device_nid: serialOf(row), algorithm: toColumn(algorithm), key_id: toColumn(keyId), json, digest };
}

/** The oldest are claimed first, because a client forgets its oldest private keys first. */
const oneTimeKeys = step({
  kind: 'one-time keys',
  query: `
    select user_id, device_id, algorithm, key_id, key_json,
      dense_rank() over (partition by user_id, device_id order by ts_added_ms) as upload
    from e2e_one_time_keys_json k where ${hasKeptDevice('k')}`,
  prepare: withSerials<PreKey & { upload: number }>,
  table: 'one_time_keys',
  subject: nameOf,
  convert: (row, { head }) => ({ ...preKeyOf(row), position: Math.min(row.upload, head) }),
});

const fallbackKeys = step({
  kind: 'fallback keys',
  query: `
    select user_id, device_id, algorithm, key_id, key_json, used from e2e_fallback_keys_json k where ${hasKeptDevice('k')}`,
  prepare: withSerials<PreKey & { used: Flag }>,
  table: 'fallback_keys',
  subject: nameOf,
  convert: (row) => ({ ...preKeyOf(row), used: isSet(row.used) }),
});

export const deviceKeysPart: Part = partOf('device keys', [identities, oneTimeKeys, fallbackKeys]);
