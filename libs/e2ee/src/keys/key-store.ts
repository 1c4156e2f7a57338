import { Database, fromColumn } from '@ganglion/platform';
import { isJsonObject, objectAt, parseJson, type JsonObject } from '@ganglion/protocol';
import { Injectable } from '@nestjs/common';
import { sql } from 'kysely';
import type { EncodedKey, Usage } from './formats.ts';

export interface StoredKey extends EncodedKey {
  /** With the signatures that the viewer may see. */
  readonly object: JsonObject;
}

export interface StoredDevice extends StoredKey {
  readonly serial: number;
  readonly displayName: string | undefined;
}

export interface StoredCrossSigningKey extends StoredKey {
  readonly publicKey: string;
}

export interface UserKeys {
  /** Those that have published identity keys, by device ID. */
  readonly devices: Map<string, StoredDevice>;
  readonly crossSigning: Partial<Record<Usage, StoredCrossSigningKey>>;
}

type Row = EncodedKey & {
  user_id: string;
  /** A device's ID, or a cross-signing key's public key. */
  name: string;
  signatures: [signer: string, keyId: string, signature: string][] | null;
} & ({ usage: Usage } | { usage: null; serial: number; display_name: string | null });

function objectOf(row: Row): JsonObject {
  const object = parseJson(row.json);
  if (!isJsonObject(object)) throw new Error(`A stored key of ${row.user_id} is not an object`);
  for (const [signer, keyId, signature] of row.signatures ?? []) {
    const signatures = objectAt(object, 'signatures');
    object['signatures'] = {
      ...signatures,
      [signer]: { ...objectAt(signatures, signer), [fromColumn(keyId)]: signature },
    };
  }
  return object;
}

export const noKeys = (): UserKeys => ({ devices: new Map(), crossSigning: {} });

@Injectable()
export class KeyStore {
  constructor(private readonly db: Database) {}

  /**
   * The users' published keys as `viewer` may see them, read in one snapshot. A user-signing key and the signatures
   * that it made are for its owner alone, since they tell whom that user has met.
   */
  async visibleTo(viewer: string, userIds: readonly string[]): Promise<Map<string, UserKeys>> {
    const rows = await this.db.rows(sql<Row>`
      select k.*, (
        select json_agg(array[signer, key_id, signature]) from key_signatures
        where digest = k.digest and signer in (k.user_id, ${viewer})
      ) as signatures
      from (
        select user_id, device_id as name, null as usage, nid as serial, display_name, json, digest
        from devices join device_keys on device_nid = nid where user_id = any(${userIds})
        union all
        select user_id, public_key, usage, null, null, json, digest
        from cross_signing_keys where user_id = any(${userIds}) and (usage <> 'user_signing' or user_id = ${viewer})
      ) k
    `);
    const users = new Map<string, UserKeys>();
    for (const row of rows) {
      const keys = users.get(row.user_id) ?? noKeys();
      users.set(row.user_id, keys);
      const key = { json: row.json, digest: row.digest, object: objectOf(row) };
      if (row.usage === null) {
        const displayName = row.display_name === null ? undefined : fromColumn(row.display_name);
        keys.devices.set(fromColumn(row.name), { ...key, serial: row.serial, displayName });
      } else {
        keys.crossSigning[row.usage] = { ...key, publicKey: row.name };
      }
    }
    return users;
  }

  async ownKeys(userId: string): Promise<UserKeys> {
    return (await this.visibleTo(userId, [userId])).get(userId) ?? noKeys();
  }
}
