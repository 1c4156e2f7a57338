import {
  Database,
  deleteInBatches,
  fromColumn,
  JsonText,
  LogWriter,
  ServerIdentity,
  toColumn,
} from '@ganglion/platform';
import type { JsonObject } from '@ganglion/protocol';
import { Injectable } from '@nestjs/common';
import { sql } from 'kysely';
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
}

interface ClaimedRow {
  readonly device_nid: number;
  readonly key_id: string;
  readonly json: string;
}

/** One write holds the log's lock, so a claim for a large room is made in parts. */
const CLAIMS_PER_WRITE = 250;

@Injectable()
export class KeyClaims {
  constructor(
    private readonly db: Database,
    private readonly log: LogWriter,
    private readonly identity: ServerIdentity,
    private readonly remote: RemoteClaims,
  ) {}

  async claim(wanted: WantedClaims, timeoutMs?: number): Promise<ClaimedKeys> {
    const elsewhere = new Map([...wanted].filter(([userId]) => !this.identity.owns(userId)));
    const [local, remote] = await Promise.all([this.claimLocal(wanted), this.remote.claim(elsewhere, timeoutMs)]);
    return { failures: remote.failures, one_time_keys: { ...local, ...remote.keys } };
  }

  /** Takes each device's oldest one-time key, or else gives its fallback key. A device with neither is left out. */
  async claimLocal(wanted: WantedClaims): Promise<LocalKeys> {
    const claims = await this.withKeys(wanted);
    const found = new Map<number, ClaimedRow>();
    for (let start = 0; start < claims.length; start += CLAIMS_PER_WRITE) {
      for (const row of await this.take(claims.slice(start, start + CLAIMS_PER_WRITE))) found.set(row.device_nid, row);
    }
    const keys: LocalKeys = {};
    for (const { user_id: userId, device_id: deviceId, device, algorithm } of claims) {
      const row = found.get(device);
      if (row === undefined) continue;
      const key = { [fromColumn(`${algorithm}:${row.key_id}`)]: new JsonText(row.json) };
      keys[userId] = { ...keys[userId], [fromColumn(deviceId)]: key };
    }
    return keys;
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

  /** Finds the devices that have something to give, so that the others cost the log nothing. */
  private withKeys(wanted: WantedClaims): Promise<Claim[]> {
    const rows = [...wanted].flatMap(([userId, devices]) =>
      [...devices].map(([deviceId, algorithm]) => ({
        user_id: userId,
        device_id: toColumn(deviceId),
        algorithm: toColumn(algorithm),
      })),
    );
    return this.db.rows(sql<Claim>`
      select user_id, device_id, nid as device, w.algorithm
      from jsonb_to_recordset(${JSON.stringify(rows)}) as w(user_id text, device_id text, algorithm text)
      join devices using (user_id, device_id)
      where exists (select from claimable_keys where device_nid = nid and algorithm = w.algorithm)
        or exists (select from fallback_keys where device_nid = nid and algorithm = w.algorithm)
    `);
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
