import { batchesOf, Database, fromColumn, MIB } from '@ganglion/platform';
import { isJsonObject, objectAt, parseJson, type JsonObject } from '@ganglion/protocol';
import { Injectable } from '@nestjs/common';
import { sql } from 'kysely';
import type { RemoteKey } from '../remote/formats.ts';
import { KEY_OVERHEAD_BYTES, type EncodedKey, type Usage } from './formats.ts';

export interface StoredKey extends EncodedKey {
  /** With the signatures that the viewer may see. It is not kept, since a key may take 25 times its text. */
  readonly parse: () => JsonObject;
}

export interface PublicDevice extends StoredKey {
  readonly displayName: string | undefined;
}

export interface StoredDevice extends PublicDevice {
  readonly serial: number;
}

export interface StoredCrossSigningKey extends StoredKey {
  readonly publicKey: string;
}

export interface PublicKeys<Device = PublicDevice> {
  /** Those that have published identity keys, by device ID. */
  readonly devices: Map<string, Device>;
  readonly crossSigning: Partial<Record<Usage, StoredCrossSigningKey>>;
}

/** Of a local user. */
export type UserKeys = PublicKeys<StoredDevice>;

/** What a local user has published, without the keys themselves. */
export interface KeySummary {
  readonly userId: string;
  /** About what `visibleTo` reads. */
  readonly bytes: number;
  readonly usages: readonly Usage[];
}

/** The users whose keys one query reads. */
export const KEY_BATCH = { count: 500, bytes: MIB } as const;

type Signature = [signer: string, keyId: string, signature: string];

type Row = EncodedKey & {
  user_id: string;
  /** A device's ID, or a cross-signing key's public key. */
  name: string;
  signatures: Signature[] | null;
} & ({ usage: Usage } | { usage: null; serial: number; display_name: string | null });

function parseKey(json: string, added: readonly Signature[]): JsonObject {
  const object = parseJson(json);
  if (!isJsonObject(object)) throw new Error('A stored key is not an object');
  for (const [signer, theirs] of Map.groupBy(added, ([by]) => by)) {
    const signatures = objectAt(object, 'signatures');
    const more = Object.fromEntries(theirs.map(([, keyId, signature]) => [fromColumn(keyId), signature]));
    object['signatures'] = { ...signatures, [signer]: { ...objectAt(signatures, signer), ...more } };
  }
  return object;
}

function keyOf({ json, digest }: EncodedKey, added: readonly Signature[]): StoredKey {
  return { json, digest, parse: () => parseKey(json, added) };
}

const nameOf = (row: { display_name: string | null }): string | undefined =>
  row.display_name === null ? undefined : fromColumn(row.display_name);

export const noKeys = (): UserKeys => ({ devices: new Map(), crossSigning: {} });

@Injectable()
export class KeyStore {
  constructor(private readonly db: Database) {}

  /** Leaves out the users who have no keys. */
  async summariesOf(viewer: string | undefined, userIds: readonly string[]): Promise<KeySummary[]> {
    const summaries: KeySummary[] = [];
    for (const batch of batchesOf(userIds, { ...KEY_BATCH, sizeOf: (userId) => userId.length })) {
      const rows = await this.db.rows(sql<KeySummary>`
        select user_id as "userId", sum(bytes + ${KEY_OVERHEAD_BYTES})::bigint as bytes,
          coalesce(json_agg(usage) filter (where usage is not null), '[]') as usages
        from (
          select user_id, null as usage,
            octet_length(json) + 2 * octet_length(device_id) + coalesce(octet_length(display_name), 0) as bytes
          from devices join device_keys on device_nid = nid where user_id = any(${batch})
          union all
          select user_id, usage, octet_length(json) + (
            select coalesce(sum(octet_length(signer) + octet_length(key_id) + octet_length(signature)), 0)
            from key_signatures where digest = k.digest and signer = k.user_id
          )
          from cross_signing_keys k
          where user_id = any(${batch}) and (usage <> 'user_signing' or user_id = ${viewer ?? null})
        ) sized group by user_id
      `);
      summaries.push(...rows);
    }
    return summaries;
  }

  /**
   * The users' published keys as `viewer` may see them, read in one snapshot. A user-signing key and the signatures
   * that it made are for its owner alone, since they tell whom that user has met. Another server is no viewer.
   */
  async visibleTo(
    viewer: string | undefined,
    userIds: readonly string[],
    withDevices: boolean = true,
  ): Promise<Map<string, UserKeys>> {
    const rows = await this.db.rows(sql<Row>`
      select k.*, (
        select json_agg(array[signer, key_id, signature]) from key_signatures
        where digest = k.digest and signer in (k.user_id, ${viewer ?? null})
      ) as signatures
      from (
        select user_id, device_id as name, null as usage, nid as serial, display_name, json, digest
        from devices join device_keys on device_nid = nid where user_id = any(${userIds}) and ${withDevices}
        union all
        select user_id, public_key, usage, null, null, json, digest
        from cross_signing_keys where user_id = any(${userIds}) and (usage <> 'user_signing' or user_id = ${viewer ?? null})
      ) k
    `);
    const users = new Map<string, UserKeys>();
    for (const row of rows) {
      const keys = users.get(row.user_id) ?? noKeys();
      users.set(row.user_id, keys);
      const key = keyOf(row, row.signatures ?? []);
      if (row.usage === null) {
        keys.devices.set(fromColumn(row.name), { ...key, serial: row.serial, displayName: nameOf(row) });
      } else {
        keys.crossSigning[row.usage] = { ...key, publicKey: row.name };
      }
    }
    return users;
  }

  /** Remote users' keys, with the signatures that `viewer` has put on their master keys. */
  async withSignaturesOf(
    viewer: string,
    users: ReadonlyMap<string, readonly RemoteKey[]>,
  ): Promise<Map<string, PublicKeys>> {
    const masters = [...users.values()].flat().flatMap(({ usage, digest }) => (usage === 'master' ? digest : []));
    const signed = await this.db.rows(sql<{ digest: string; signatures: Signature[] }>`
      select digest, json_agg(array[signer, key_id, signature]) as signatures from key_signatures
      where digest = any(${masters}::text[]) and signer = ${viewer} group by digest
    `);
    const added = new Map(signed.map(({ digest, signatures }) => [digest, signatures]));
    return new Map(
      [...users].map(([userId, rows]) => {
        const keys: PublicKeys = noKeys();
        for (const row of rows) {
          const key = keyOf(row, added.get(row.digest) ?? []);
          if (row.usage === 'device') keys.devices.set(fromColumn(row.name), { ...key, displayName: nameOf(row) });
          else keys.crossSigning[row.usage] = { ...key, publicKey: row.name };
        }
        return [userId, keys];
      }),
    );
  }

  async ownKeys(userId: string, withDevices: boolean = true): Promise<UserKeys> {
    return (await this.visibleTo(userId, [userId], withDevices)).get(userId) ?? noKeys();
  }
}
