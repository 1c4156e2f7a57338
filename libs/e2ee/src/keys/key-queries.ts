import { ServerIdentity } from '@ganglion/platform';
import type { JsonObject } from '@ganglion/protocol';
import { Injectable } from '@nestjs/common';
import type { Usage } from './formats.ts';
import { KeyStore, type UserKeys } from './key-store.ts';
import { unreachableServers } from './remote-users.ts';

export type QueriedKeys = Record<'failures' | 'device_keys' | `${Usage}_keys`, JsonObject>;

/** No device IDs means all. */
function devicesOf(keys: UserKeys | undefined, deviceIds: readonly string[] = []): JsonObject {
  const wanted = new Set(deviceIds);
  return Object.fromEntries(
    [...(keys?.devices ?? [])]
      .filter(([deviceId]) => wanted.size === 0 || wanted.has(deviceId))
      .map(([deviceId, { object, displayName }]) => [
        deviceId,
        { ...object, unsigned: { device_display_name: displayName } },
      ]),
  );
}

@Injectable()
export class KeyQueries {
  constructor(
    private readonly store: KeyStore,
    private readonly identity: ServerIdentity,
  ) {}

  /** Every local user is in `device_keys`, if only with no devices: clients ask again for one that is left out. */
  async query(viewer: string, wanted: ReadonlyMap<string, readonly string[]>): Promise<QueriedKeys> {
    const local = [...wanted.keys()].filter((userId) => this.identity.owns(userId));
    const users = await this.store.visibleTo(viewer, local);
    const keysFor = (usage: Usage): JsonObject =>
      Object.fromEntries([...users].map(([userId, { crossSigning }]) => [userId, crossSigning[usage]?.object]));
    return {
      failures: unreachableServers(this.identity, wanted.keys()),
      device_keys: Object.fromEntries(
        local.map((userId) => [userId, devicesOf(users.get(userId), wanted.get(userId))]),
      ),
      master_keys: keysFor('master'),
      self_signing_keys: keysFor('self_signing'),
      user_signing_keys: keysFor('user_signing'),
    };
  }
}
