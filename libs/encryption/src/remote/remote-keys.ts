import { FederationClient, FederationError, federationPath } from '@ganglion/peers';
import {
  batchesOf,
  FEDERATION_V1,
  jsonObject,
  limitRefusalsIn,
  mapGradually,
  Metrics,
  MIB,
  OutboundError,
  sizeOf,
  yieldIfDue,
} from '@ganglion/platform';
import { isJsonObject, objectAt, own } from '@ganglion/protocol';
import { Injectable } from '@nestjs/common';
import type { Counter } from 'prom-client';
import { z } from 'zod';
import { askServers, DEFAULT_TIMEOUT_MS, type Failures } from './ask-servers.ts';
import { DeviceListCache } from './device-list-cache.ts';
import { crossSigningRows, deviceRows, displayName, lenient, sizeOfKeys, type RemoteKey } from './formats.ts';
import { KeyBudget } from './key-budget.ts';

/** Device IDs by user ID. None means all. */
export type WantedDevices = ReadonlyMap<string, readonly string[]>;

/** A list costs a request for each user. Queries serve the rest of a server's users, and fill no cache. */
const MAX_LISTS_PER_SERVER = 10;
/** Room for as many real devices as are cached. A query serves a user who has more. */
const MAX_LIST_BYTES = MIB;
/** Room for 20 real devices for each of a query's users. */
const MAX_QUERY_BYTES = 8 * MIB;
const QUERY = { count: 500, bytes: 256 * 1024 };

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

const isTooLarge = (error: unknown): error is FederationError =>
  error instanceof FederationError && error.cause instanceof OutboundError && error.cause.kind === 'too_large';

/** One server's part in a request. */
interface Asking {
  readonly server: string;
  readonly signal: AbortSignal;
  readonly budget: KeyBudget;
}

async function keysIn(answer: z.infer<typeof queried>, userId: string): Promise<RemoteKey[]> {
  await yieldIfDue();
  const devices = await mapGradually(Object.entries(objectAt(answer.device_keys, userId)), ([deviceId, keys]) => {
    const name = isJsonObject(keys) ? objectAt(keys, 'unsigned')['device_display_name'] : undefined;
    return deviceRows(userId, deviceId, keys, displayName.parse(name));
  });
  const [master, selfSigning] = [answer.master_keys, answer.self_signing_keys].map((all) => own(all ?? {}, userId));
  return [...devices.flat(), ...crossSigningRows(userId, { master, self_signing: selfSigning })];
}

/** The keys of other servers' users. A server is believed only about the users that it was asked about. */
@Injectable()
export class RemoteKeys {
  private readonly refusals: Counter;

  constructor(
    private readonly client: FederationClient,
    private readonly cache: DeviceListCache,
    metrics: Metrics,
  ) {
    this.refusals = limitRefusalsIn(metrics);
  }

  /** A user is left out only if their server is among the failures. */
  async find(
    wanted: WantedDevices,
    timeoutMs: number = DEFAULT_TIMEOUT_MS,
  ): Promise<{ users: Map<string, RemoteKey[]>; failures: Failures }> {
    const budget = new KeyBudget();
    const { found, missing } = await this.cache.read([...wanted.keys()], budget);
    const unknown = [...wanted.keys()].filter((userId) => !found.has(userId));
    const failures = await askServers(unknown, timeoutMs, this.refusals, async (server, userIds, signal) => {
      const asking = { server, signal, budget };
      const lists = userIds.filter((userId) => missing.has(userId)).slice(0, MAX_LISTS_PER_SERVER);
      await Promise.all(
        lists.map(async (userId) => {
          try {
            found.set(userId, await this.cache.fill(userId, () => this.list(asking, userId)));
          } catch (error) {
            // A server that refuses the list may still answer the query.
            if (!(error instanceof FederationError) || error.status === undefined) throw error;
          }
        }),
      );
      const rest = userIds.filter((userId) => !found.has(userId)).map((id) => [id, wanted.get(id) ?? []] as const);
      await this.queryAll(asking, [...batchesOf(rest, { ...QUERY, sizeOf })], found);
    });
    return { users: found, failures };
  }

  private async list(
    { server, signal, budget }: Asking,
    userId: string,
  ): Promise<{ streamId?: number; keys: RemoteKey[] }> {
    const path = FEDERATION_V1 + federationPath`/user/devices/${userId}`;
    const list = await this.client.request(server, {
      method: 'GET',
      path,
      schema: deviceList,
      maxBytes: MAX_LIST_BYTES,
      signal,
    });
    const devices = new Map(list.devices.map((device) => [device.device_id, device]));
    const rows = await budget.borrow(server, sizeOf(list), () =>
      mapGradually(devices, ([id, device]) => deviceRows(userId, id, device.keys, device.device_display_name)),
    );
    const keys = [
      ...rows.flat(),
      ...crossSigningRows(userId, { master: list.master_key, self_signing: list.self_signing_key }),
    ];
    budget.take(server, sizeOfKeys(keys));
    return { streamId: list.stream_id, keys };
  }

  /** A batch whose answer is too large is halved, so that one user's keys do not cost the others theirs. */
  private async queryAll(
    asking: Asking,
    batches: (readonly [string, readonly string[]])[][],
    found: Map<string, RemoteKey[]>,
  ): Promise<void> {
    let failure: FederationError | undefined;
    for (let batch = batches.shift(); batch; batch = batches.shift()) {
      try {
        for (const [userId, keys] of await this.query(asking, new Map(batch))) found.set(userId, keys);
      } catch (error) {
        if (!isTooLarge(error)) throw error;
        const half = Math.floor(batch.length / 2);
        if (half === 0) failure = error;
        else batches.push(batch.slice(0, half), batch.slice(half));
      }
    }
    if (failure) throw failure;
  }

  private async query({ server, signal, budget }: Asking, wanted: WantedDevices): Promise<Map<string, RemoteKey[]>> {
    const answer = await this.client.request(server, {
      method: 'POST',
      path: `${FEDERATION_V1}/user/keys/query`,
      body: { device_keys: Object.fromEntries([...wanted].map(([userId, deviceIds]) => [userId, [...deviceIds]])) },
      schema: queried,
      maxBytes: MAX_QUERY_BYTES,
      signal,
    });
    const users = new Map<string, RemoteKey[]>();
    await budget.borrow(server, sizeOf(answer), async () => {
      for (const userId of wanted.keys()) users.set(userId, await keysIn(answer, userId));
    });
    budget.take(server, sizeOfKeys([...users.values()].flat()));
    return users;
  }
}
