import { FederationClient } from '@ganglion/peers';
import { FEDERATION_V1, jsonObject, limitRefusalsIn, Metrics, MIB, sizeOf } from '@ganglion/platform';
import { isJsonObject, objectAt, type JsonObject } from '@ganglion/protocol';
import { Injectable } from '@nestjs/common';
import type { Counter } from 'prom-client';
import { z } from 'zod';
import { askServers, DEFAULT_TIMEOUT_MS, type Failures } from './ask-servers.ts';
import { KeyBudget } from './key-budget.ts';

/** Algorithms, by user ID and then by device ID. */
export type WantedClaims = ReadonlyMap<string, ReadonlyMap<string, string>>;

/** Room for 10,000 real keys. */
const MAX_ANSWER_BYTES = 4 * MIB;

const claimed = z.object({ one_time_keys: jsonObject });

/** Claims the one-time keys of other servers' users. */
@Injectable()
export class RemoteClaims {
  private readonly refusals: Counter;

  constructor(
    private readonly client: FederationClient,
    metrics: Metrics,
  ) {
    this.refusals = limitRefusalsIn(metrics);
  }

  /** Takes from each answer only the devices that its server was asked about. */
  async claim(
    wanted: WantedClaims,
    timeoutMs: number = DEFAULT_TIMEOUT_MS,
  ): Promise<{ keys: Record<string, JsonObject>; failures: Failures }> {
    const keys: Record<string, JsonObject> = {};
    const budget = new KeyBudget();
    const failures = await askServers([...wanted.keys()], timeoutMs, this.refusals, async (server, userIds, signal) => {
      const theirs = userIds.map((userId) => [userId, Object.fromEntries(wanted.get(userId) ?? [])] as const);
      const answer = await this.client.request(server, {
        method: 'POST',
        path: `${FEDERATION_V1}/user/keys/claim`,
        body: { one_time_keys: Object.fromEntries(theirs) },
        schema: claimed,
        maxBytes: MAX_ANSWER_BYTES,
        signal,
      });
      budget.take(server, sizeOf(answer));
      for (const userId of userIds) {
        const devices = Object.entries(objectAt(answer.one_time_keys, userId)).filter(
          ([deviceId, key]) => wanted.get(userId)?.has(deviceId) === true && isJsonObject(key),
        );
        if (devices.length > 0) keys[userId] = Object.fromEntries(devices);
      }
    });
    return { keys, failures };
  }
}
