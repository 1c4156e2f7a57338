import { batchesOf, Database, limitRefusalsIn, LogWriter, Metrics, WRITE_LIMITS } from '@ganglion/platform';
import { Injectable } from '@nestjs/common';
import { sql } from 'kysely';
import type { Counter } from 'prom-client';
import { DELETE_DEVICES } from './functions.ts';

const MAX_DEVICES = 10_000;
/** Each takes rows of several tables with it. */
const DEVICES_PER_WRITE = 50;
/** More than one, since logins at the same moment choose the same devices. */
const EVICTED_AT_ONCE = 2;

/** Deletes any number of devices, a few in each write of the log. Device IDs are as their column holds them. */
@Injectable()
export class DeviceRemoval {
  private readonly refusals: Counter;

  constructor(
    private readonly db: Database,
    private readonly log: LogWriter,
    metrics: Metrics,
  ) {
    this.refusals = limitRefusalsIn(metrics);
  }

  /** The most recently used go last, so that the caller can repeat a request that was cut short. */
  async delete(userId: string, deviceIds: readonly string[]): Promise<void> {
    const rows = await this.db.rows(sql<{ device_id: string }>`
      select device_id from devices where user_id = ${userId} and device_id = any(${deviceIds}::text[])
      order by last_seen_at nulls first
    `);
    await this.deleteInTurn(userId, rows);
  }

  /** Goes before a write that deletes all of a user's devices, and leaves it the most recently used few. */
  async deleteMost(userId: string, spared?: number): Promise<void> {
    const rows = await this.db.rows(sql<{ device_id: string }>`
      select device_id from devices where user_id = ${userId} and nid is distinct from ${spared ?? null}
      order by last_seen_at nulls first
    `);
    await this.deleteInTurn(userId, rows.slice(0, -DEVICES_PER_WRITE));
  }

  /**
   * Follows the making of a device. To refuse one too many would shut the user out, since deleting a device takes a
   * login. So the least recently used go. Of those unused for a day, the ones without keys go first.
   */
  async evictSurplus(userId: string, newDeviceId: string): Promise<void> {
    const rows = await this.db.rows(sql<{ device_id: string }>`
      select device_id from devices where user_id = ${userId} and device_id <> ${newDeviceId}
      order by coalesce(last_seen_at, created_at) > now() - interval '1 day',
        exists (select from device_keys where device_nid = nid), coalesce(last_seen_at, created_at), nid
      limit (
        select least(greatest(count(*) - ${MAX_DEVICES}, 0), ${EVICTED_AT_ONCE}) from devices where user_id = ${userId}
      )
    `);
    if (rows.length > 0) this.refusals.inc({ limit: 'devices' }, rows.length);
    await this.deleteInTurn(userId, rows);
  }

  private async deleteInTurn(userId: string, rows: readonly { device_id: string }[]): Promise<void> {
    const all = rows.map((row) => row.device_id);
    for (const deviceIds of batchesOf(all, { ...WRITE_LIMITS, count: DEVICES_PER_WRITE, sizeOf: (id) => id.length })) {
      await this.log.write(DELETE_DEVICES, { userId, deviceIds });
    }
  }
}
