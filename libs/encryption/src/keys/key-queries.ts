import { Config, ServerIdentity } from '@ganglion/platform';
import type { JsonObject } from '@ganglion/protocol';
import { Injectable } from '@nestjs/common';
import { RemoteKeys, type WantedDevices } from '../remote/remote-keys.ts';
import type { Usage } from './formats.ts';
import { KeyStore, noKeys, type PublicKeys } from './key-store.ts';

export type SharedKeys = Record<'device_keys' | 'master_keys' | 'self_signing_keys', JsonObject>;
export type QueriedKeys = SharedKeys & Record<'failures' | 'user_signing_keys', JsonObject>;

type Users = ReadonlyMap<string, PublicKeys>;

function devicesOf({ devices }: PublicKeys, deviceIds: readonly string[], showsNames: boolean): JsonObject {
  const wanted = new Set(deviceIds);
  return Object.fromEntries(
    [...devices]
      .filter(([deviceId]) => wanted.size === 0 || wanted.has(deviceId))
      .map(([deviceId, { object, displayName }]) => [
        deviceId,
        { ...object, unsigned: { device_display_name: showsNames ? displayName : undefined } },
      ]),
  );
}

function keysFor(users: Users, usage: Usage): JsonObject {
  return Object.fromEntries([...users].map(([userId, { crossSigning }]) => [userId, crossSigning[usage]?.object]));
}

function sharedKeys(users: Users, wanted: WantedDevices, showsNames: boolean): SharedKeys {
  return {
    device_keys: Object.fromEntries(
      [...users].map(([userId, keys]) => [userId, devicesOf(keys, wanted.get(userId) ?? [], showsNames)]),
    ),
    master_keys: keysFor(users, 'master'),
    self_signing_keys: keysFor(users, 'self_signing'),
  };
}

@Injectable()
export class KeyQueries {
  constructor(
    private readonly store: KeyStore,
    private readonly remote: RemoteKeys,
    private readonly identity: ServerIdentity,
    private readonly config: Config,
  ) {}

  async query(viewer: string, wanted: WantedDevices, timeoutMs?: number): Promise<QueriedKeys> {
    const elsewhere = new Map([...wanted].filter(([userId]) => !this.identity.owns(userId)));
    const [local, remote] = await Promise.all([
      this.local(viewer, wanted),
      this.remote.visibleTo(viewer, elsewhere, timeoutMs),
    ]);
    return {
      failures: remote.failures,
      ...sharedKeys(new Map([...local, ...remote.users]), wanted, true),
      user_signing_keys: keysFor(local, 'user_signing'),
    };
  }

  /** Users of other servers are left out. */
  async queryForServer(wanted: WantedDevices): Promise<SharedKeys> {
    return sharedKeys(await this.local(undefined, wanted), wanted, this.config.settings.allow_device_name_federation);
  }

  /** Every local user is there, if only with no devices: clients ask again for one that is left out. */
  private async local(viewer: string | undefined, wanted: WantedDevices): Promise<Users> {
    const userIds = [...wanted.keys()].filter((userId) => this.identity.owns(userId));
    const users = await this.store.visibleTo(viewer, userIds);
    return new Map(userIds.map((userId) => [userId, users.get(userId) ?? noKeys()]));
  }
}
