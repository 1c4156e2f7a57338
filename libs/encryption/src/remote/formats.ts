import { checked, boundedString, optional, sizeOfString, toColumn } from '@ganglion/platform';
import type { z } from 'zod';
import { crossSigningKey, deviceIdentity, KEY_OVERHEAD_BYTES } from '../keys/formats.ts';

/** A row of `remote_keys`. */
export interface RemoteKey {
  readonly user_id: string;
  readonly usage: 'device' | 'master' | 'self_signing';
  /** A device's ID, or a cross-signing key's public key. */
  readonly name: string;
  readonly json: string;
  readonly digest: string;
  readonly display_name: string | null;
}

export function sizeOfKeys(keys: readonly RemoteKey[]): number {
  const sizeOfKey = ({ json, name, display_name: shown }: RemoteKey): number =>
    sizeOfString(json) + name.length + (shown?.length ?? 0) + KEY_OVERHEAD_BYTES;
  return keys.reduce((sum, key) => sum + sizeOfKey(key), 0);
}

/** What another server gets wrong in such a field costs that field alone. */
export function lenient<Schema extends z.ZodType>(schema: Schema): z.ZodCatch<ReturnType<typeof optional<Schema>>> {
  return optional(schema).catch(undefined);
}

export const displayName = lenient(boundedString(1024));

/** Nothing if the keys are malformed, or are not those of the device that they were given for. */
export function deviceRows(userId: string, deviceId: string, keys: unknown, name: string | undefined): RemoteKey[] {
  const { data } = checked(deviceIdentity, keys);
  if (data?.userId !== userId || data.deviceId !== deviceId || Buffer.byteLength(deviceId) > 512) return [];
  const { json, digest } = data;
  const shown = name === undefined ? null : toColumn(name);
  return [{ user_id: userId, usage: 'device', name: toColumn(deviceId), json, digest, display_name: shown }];
}

const SHARED_KEYS = { master: crossSigningKey('master'), self_signing: crossSigningKey('self_signing') };

export function crossSigningRows(userId: string, keys: Record<keyof typeof SHARED_KEYS, unknown>): RemoteKey[] {
  return (['master', 'self_signing'] as const).flatMap((usage) => {
    const { data } = checked(SHARED_KEYS[usage], keys[usage]);
    if (data?.userId !== userId) return [];
    return { user_id: userId, usage, name: data.publicKey, json: data.json, digest: data.digest, display_name: null };
  });
}
