import { FederationClient, FederationError, federationPath } from '@ganglion/peers';
import { FEDERATION_V1, jsonObject } from '@ganglion/platform';
import { isJsonObject, objectAt, own } from '@ganglion/protocol';
import { Injectable } from '@nestjs/common';
import { z } from 'zod';
import { KeyStore, type PublicKeys } from '../keys/key-store.ts';
import { askServers, DEFAULT_TIMEOUT_MS, type Failures } from './ask-servers.ts';
import { DeviceListCache } from './device-list-cache.ts';
import { crossSigningRows, deviceRows, displayName, lenient, type RemoteKey } from './formats.ts';

/** Device IDs by user ID. None means all. */
export type WantedDevices = ReadonlyMap<string, readonly string[]>;

/** A list costs a request for each user. One query serves the rest of a server's users, and fills no cache. */
const MAX_LISTS_PER_SERVER = 10;

const deviceList = z.object({
  stream_id: lenient(z.int()),
  devices: z.array(z.object({ device_id: z.string(), keys: lenient(jsonObject), device_display_name: displayName })),
  master_key: lenient(jsonObject),
  self_signing_key: lenient(jsonObject),
});

const queried = z.object({
  device_keys: jsonObject,
  master_keys: lenient(jsonObject),
  self_signing_keys: lenient(jsonObject),
});

/** The keys of other servers' users. A server is believed only about the users that it was asked about. */
@Injectable()
export class RemoteKeys {
  constructor(
    private readonly client: FederationClient,
    private readonly cache: DeviceListCache,
    private readonly store: KeyStore,
  ) {}

  /** Users whose server failed are left out. */
  async visibleTo(
    viewer: string,
    wanted: WantedDevices,
    timeoutMs: number = DEFAULT_TIMEOUT_MS,
  ): Promise<{ users: Map<string, PublicKeys>; failures: Failures }> {
    if (wanted.size === 0) return { users: new Map(), failures: {} };
    const { found, missing } = await this.cache.read([...wanted.keys()]);
    const unknown = [...wanted.keys()].filter((userId) => !found.has(userId));
    const failures = await askServers(unknown, timeoutMs, async (server, userIds, signal) => {
      const lists = userIds.filter((userId) => missing.has(userId)).slice(0, MAX_LISTS_PER_SERVER);
      await Promise.all(
        lists.map(async (userId) => {
          try {
            found.set(userId, await this.cache.fill(userId, () => this.list(server, userId, signal)));
          } catch (error) {
            // A server that refuses the list may still answer the query.
            if (!(error instanceof FederationError) || error.status === undefined) throw error;
          }
        }),
      );
      const rest = userIds.filter((userId) => !found.has(userId)).map((id) => [id, wanted.get(id) ?? []] as const);
      if (rest.length === 0) return;
      for (const [userId, keys] of await this.query(server, new Map(rest), signal)) found.set(userId, keys);
    });
    return { users: await this.store.withSignaturesOf(viewer, found), failures };
  }

  private async list(
    server: string,
    userId: string,
    signal: AbortSignal,
  ): Promise<{ streamId?: number; keys: RemoteKey[] }> {
    const path = FEDERATION_V1 + federationPath`/user/devices/${userId}`;
    const list = await this.client.request(server, { method: 'GET', path, schema: deviceList, signal });
    const devices = new Map(list.devices.map((device) => [device.device_id, device]));
    const keys = [
      ...[...devices].flatMap(([id, device]) => deviceRows(userId, id, device.keys, device.device_display_name)),
      ...crossSigningRows(userId, { master: list.master_key, self_signing: list.self_signing_key }),
    ];
    return { streamId: list.stream_id, keys };
  }

  private async query(server: string, wanted: WantedDevices, signal: AbortSignal): Promise<[string, RemoteKey[]][]> {
    const answer = await this.client.request(server, {
      method: 'POST',
      path: `${FEDERATION_V1}/user/keys/query`,
      body: { device_keys: Object.fromEntries([...wanted].map(([userId, deviceIds]) => [userId, [...deviceIds]])) },
      schema: queried,
      signal,
    });
    return [...wanted.keys()].map((userId) => {
      const devices = Object.entries(objectAt(answer.device_keys, userId)).flatMap(([deviceId, keys]) => {
        const name = isJsonObject(keys) ? objectAt(keys, 'unsigned')['device_display_name'] : undefined;
        return deviceRows(userId, deviceId, keys, displayName.parse(name));
      });
      const [master, selfSigning] = [answer.master_keys, answer.self_signing_keys].map((all) => own(all ?? {}, userId));
      return [userId, [...devices, ...crossSigningRows(userId, { master, self_signing: selfSigning })]];
    });
  }
}
