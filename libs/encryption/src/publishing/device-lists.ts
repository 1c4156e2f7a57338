import { Config, Database, fromColumn, mapGradually } from '@ganglion/platform';
import { lazyObject, type JsonObject } from '@ganglion/protocol';
import { Injectable } from '@nestjs/common';
import { sql } from 'kysely';
import { KeyStore, noKeys, type StoredKey } from '../keys/key-store.ts';
import { digestOfDevice } from './digests.ts';

export type ListedDevice = { device_id: string; device_display_name?: string; keys?: JsonObject };

/** A local user's devices and keys, as other servers see them. */
export interface DeviceList {
  readonly userId: string;
  /** Of a change that the list has. It may have later ones too, whose updates then repeat what it says. */
  readonly position: number;
  readonly devices: readonly ListedDevice[];
  readonly signingKeys: { master_key?: JsonObject; self_signing_key?: JsonObject };
}

/** Holds the text alone, since a list may have thousands of keys. */
const lazyKey = (key: StoredKey | undefined): JsonObject | undefined =>
  key && lazyObject<JsonObject>(key.json, {}, key.parse);

@Injectable()
export class DeviceLists {
  constructor(
    private readonly db: Database,
    private readonly store: KeyStore,
    private readonly config: Config,
  ) {}

  async of(userId: string): Promise<DeviceList> {
    const { position, rows } = await this.db.row(sql<{
      position: number | null;
      rows: [string, string | null][] | null;
    }>`
      select coalesce(
          (select position from device_list_changes where user_id = ${userId}),
          -- A list that is as it was imported. Its stream IDs must be above Synapse's.
          (select head from synapse_import)
        ) as position,
        (select json_agg(array[device_id, display_name] order by nid) from devices where user_id = ${userId}) as rows
    `);
    const { devices, crossSigning } = (await this.store.visibleTo(undefined, [userId])).get(userId) ?? noKeys();
    const showsNames = this.config.settings.allow_device_name_federation;
    const listed = await mapGradually(rows ?? [], ([id, name]) => {
      const device = {
        device_id: fromColumn(id),
        device_display_name: showsNames && name !== null ? fromColumn(name) : undefined,
        keys: lazyKey(devices.get(fromColumn(id))),
      };
      // Here it can yield, which those who compare lists cannot.
      digestOfDevice(device);
      return device;
    });
    return {
      userId,
      position: position ?? 0,
      devices: listed,
      signingKeys: { master_key: crossSigning.master?.parse(), self_signing_key: crossSigning.self_signing?.parse() },
    };
  }
}
