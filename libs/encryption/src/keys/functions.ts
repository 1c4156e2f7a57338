import { entry, logOperation, sqlFunction } from '@ganglion/platform';
import { DEVICE_LIST_CHANGED, NOTE_DEVICE_LIST_CHANGE } from '@ganglion/users';
import { KEY_COUNTS_CHANGED, USERS_SIGNED } from './entries.ts';
import type { DeviceIdentity, PreKey, Usage } from './formats.ts';
import type { NewSignature } from './signature-rules.ts';
import claimKeysSql from './sql/claim-keys.sql';
import crossSigningKeysSql from './sql/cross-signing-keys.sql';
import deviceKeysSql from './sql/device-keys.sql';
import eraseCrossSigningSql from './sql/erase-cross-signing.sql';
import keySignaturesSql from './sql/key-signatures.sql';

export type UploadRefusal = { reason: 'no device' | 'too many' } | { reason: 'name taken'; name: string };

export const UPLOAD_DEVICE_KEYS = logOperation<
  {
    userId: string;
    device: number;
    identity: Pick<DeviceIdentity, 'json' | 'digest' | 'fingerprint'> | undefined;
    oneTimeKeys: readonly PreKey[];
    fallbackKeys: readonly PreKey[];
    maxKeys: number;
    maxAlgorithms: number;
  },
  UploadRefusal
>(sqlFunction(deviceKeysSql, NOTE_DEVICE_LIST_CHANGE), ({ userId, device, identity }) => [
  ...(identity === undefined ? [] : [entry(DEVICE_LIST_CHANGED, { userId })]),
  entry(KEY_COUNTS_CHANGED, { userId, deviceSerial: device }),
]);

/** Marks the keys that it takes with its first position. */
export const CLAIM_KEYS = logOperation<
  { claims: readonly { device: number; algorithm: string }[] },
  never,
  [owners: readonly { userId: string; deviceSerial: number }[]]
>(sqlFunction(claimKeysSql), (_, owners) => owners.map((owner) => entry(KEY_COUNTS_CHANGED, owner)));

export const SET_CROSS_SIGNING_KEYS = logOperation<
  {
    userId: string;
    keys: readonly { user_id: string; usage: Usage; public_key: string; json: string; digest: string }[];
    master: string;
    expectedMaster: string | undefined;
  },
  'master changed' | 'key is a device ID'
>(sqlFunction(crossSigningKeysSql, NOTE_DEVICE_LIST_CHANGE), ({ userId }) => [entry(DEVICE_LIST_CHANGED, { userId })]);

export const ERASE_CROSS_SIGNING = logOperation<{ userId: string }>(
  sqlFunction(eraseCrossSigningSql, NOTE_DEVICE_LIST_CHANGE),
  (args) => [entry(DEVICE_LIST_CHANGED, args)],
);

/** `others` are the users whose keys are signed. With none, the keys are the signer's own. */
export const ADD_SIGNATURES = logOperation<{
  signer: string;
  signatures: readonly NewSignature[];
  others: readonly string[];
}>(sqlFunction(keySignaturesSql, NOTE_DEVICE_LIST_CHANGE), ({ signer, others }) => [
  entry(others.length === 0 ? DEVICE_LIST_CHANGED : USERS_SIGNED, { userId: signer }),
]);
