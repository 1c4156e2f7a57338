import {
  batchesOf,
  Database,
  deleteInBatches,
  fromColumn,
  JsonText,
  limitRefusalsIn,
  LogWriter,
  mapGradually,
  Metrics,
  MIB,
  ServerIdentity,
  toColumn,
  WRITE_LIMITS,
} from '@ganglion/platform';
import type { JsonObject } from '@ganglion/protocol';
import { Injectable } from '@nestjs/common';
import { sql } from 'kysely';
import type { Counter } from 'prom-client';
import { RemoteClaims, type WantedClaims } from '../remote/remote-claims.ts';
import { CLAIM_KEYS } from './functions.ts';

type LocalKeys = Record<string, Record<string, Record<string, JsonText>>>;

export interface ClaimedKeys {
  readonly failures: JsonObject;
  readonly one_time_keys: Record<string, LocalKeys[string] | JsonObject>;
}

interface Claim {
  readonly user_id: string;
  readonly device_id: string;
  readonly device: number;
  readonly algorithm: string;
  /** Of the key that it would get now. */
  readonly bytes: number;
}

interface ClaimedRow {
  readonly device_nid: number;
  readonly key_id: string;
  readonly json: string;
}

/** Of the local keys in one answer. It has room for more real keys than a request can name. */
const MAX_CLAIMED_BYTES = 16 * MIB;

type Wanted = Pick<Claim, 'user_id' | 'device_id' | 'algorithm'>;

const LOOK_UP = { count: 2000, bytes: MIB, sizeOf: (row: Wanted) => row.user_id.length + row.device_id.length };

function* rowsOf(wanted: WantedClaims): Generator<Wanted> {
  for (const [userId, devices] of wanted) {
    for (const [deviceId, algorithm] of devices) {
      yield { user_id: userId, device_id: toColumn(deviceId), algorithm: toColumn(algorithm) };
    }
  }
}

@Injectable()
export class KeyClaims {
  private readonly refusals: Counter;

  constructor(
    private readonly db: Database,
    private readonly log: LogWriter,
    private readonly identity: ServerIdentity,
    private readonly remote: RemoteClaims,
    metrics: Metrics,
  ) {
    this.refusals = limitRefusalsIn(metrics);
  }

  async claim(wanted: WantedClaims, timeoutMs?: number): Promise<ClaimedKeys> {
    const elsewhere = new Map([...wanted].filter(([userId]) => !this.identity.owns(userId)));
    const [local, remote] = await Promise.all([this.claimLocal(wanted), this.remote.claim(elsewhere, timeoutMs)]);
    return { failures: remote.failures, one_time_keys: { ...local, ...remote.keys } };
  }

  /**
   * Takes each device's oldest one-time key, or else gives its fallback key. A device with neither is left out, and so
   * are those with the largest keys if the answer is full.
   */
  async claimLocal(wanted: WantedClaims): Promise<LocalKeys> {
    const found: { claim: Claim; row: ClaimedRow }[] = [];
    let bytes = 0;
    const sizeOf = (claim: Claim): number => claim.bytes;
    for (const claims of batchesOf(await this.withKeys(wanted), { ...WRITE_LIMITS, sizeOf })) {
      if (bytes > MAX_CLAIMED_BYTES) {
        this.refusals.inc({ limit: 'claimed_keys' });
        break;
      }
      const rows = new Map((await this.take(claims)).map((row) => [row.device_nid, row]));
      for (const claim of claims) {
        const row = rows.get(claim.device);
        if (row !== undefined) found.push({ claim, row });
        bytes += row?.json.length ?? 0;
      }
    }
    const byUser = await mapGradually(
      Map.groupBy(found, ({ claim }) => claim.user_id),
      ([userId, own]) => {
        const devices = own.map(({ claim, row }) => {
          const key = { [fromColumn(`${claim.algorithm}:${row.key_id}`)]: new JsonText(row.json) };
          return [fromColumn(claim.device_id), key] as const;
        });
        return [userId, Object.fromEntries(devices)] as const;
      },
    );
    return Object.fromEntries(byUser);
  }

  /** A week covers a phone that lost the answer to its upload and then stayed offline. */
  async forgetOld(): Promise<void> {
    await deleteInBatches(this.db, 'one_time_keys', sql`claimed_at < now() - interval '7 days'`);
    const isWithdrawn = sql`claimed_at is null and position < (select position from log_last_loss)`;
    await deleteInBatches(
      this.db,
      'one_time_keys',
      sql`exists (select from log_gaps where has_lost) and ${isWithdrawn}`,
    );
  }

  /** Finds the devices that have something to give, so that others cost the log nothing. Smallest keys first. */
  private async withKeys(wanted: WantedClaims): Promise<Claim[]> {
    const claims: Claim[] = [];
    for (const rows of batchesOf(rowsOf(wanted), LOOK_UP)) {
      const found = await this.db.rows(sql<Claim>`
        select user_id, device_id, nid as device, w.algorithm, k.bytes
        from jsonb_to_recordset(${JSON.stringify(rows)}) as w(user_id text, device_id text, algorithm text)
        join devices using (user_id, device_id) cross join lateral (
          select coalesce(
            (
              select octet_length(json) from one_time_keys where device_nid = nid and algorithm = w.algorithm and key_id = (
                select key_id from claimable_keys where device_nid = nid and algorithm = w.algorithm
                order by position, key_id limit 1
              )
            ),
            (select octet_length(json) from fallback_keys where device_nid = nid and algorithm = w.algorithm)
          ) as bytes offset 0
        ) k where k.bytes is not null
      `);
      claims.push(...found);
    }
    return claims.sort((a, b) => a.bytes - b.bytes);
  }

  /** The write marks the keys with its position, by which they are then read. */
  private async take(claims: readonly Claim[]): Promise<ClaimedRow[]> {
    const wanted = claims.map(({ device, algorithm }) => ({ device, algorithm }));
    const owners = claims.map(({ user_id: userId, device: deviceSerial }) => ({ userId, deviceSerial }));
    const outcome = await this.log.write(CLAIM_KEYS, { claims: wanted }, owners);
    if (!outcome.committed) throw new Error('log_write_claim_keys refused a claim');
    return this.db.rows(sql<ClaimedRow>`
      select w.device as device_nid, k.key_id, k.json
      from jsonb_to_recordset(${JSON.stringify(wanted)}) as w(device bigint, algorithm text) cross join lateral (
        select key_id, json, false as is_fallback from one_time_keys
        where device_nid = w.device and algorithm = w.algorithm and position = ${outcome.last - claims.length + 1}
        union all
        select key_id, json, true from fallback_keys where device_nid = w.device and algorithm = w.algorithm
        order by is_fallback limit 1
      ) k
    `);
  }
}
