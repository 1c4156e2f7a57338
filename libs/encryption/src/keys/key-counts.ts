import { Database, fromColumn, LogCache, LogFollower, Metrics } from '@ganglion/platform';
import type { Session } from '@ganglion/users';
import { Injectable } from '@nestjs/common';
import { sql } from 'kysely';
import { KEY_COUNTS_CHANGED } from './entries.ts';

export interface DeviceKeyCounts {
  /** Unclaimed keys, by algorithm. */
  readonly oneTimeKeys: Readonly<Record<string, number>>;
  readonly unusedFallbackKeyTypes: readonly string[];
}

interface Row {
  device_nid: number;
  algorithm: string;
  /** Null for a fallback key. */
  count: number | null;
}

const MAX_DEVICES = 100_000;

/** Older clients take an absent count for an unchanged one, and would never refill. */
const ALWAYS_LISTED = 'signed_curve25519';

function countsOf(rows: readonly Row[] = []): DeviceKeyCounts {
  const oneTimeKeys = new Map([[ALWAYS_LISTED, 0]]);
  const unusedFallbackKeyTypes: string[] = [];
  for (const { algorithm, count } of rows) {
    if (count === null) unusedFallbackKeyTypes.push(fromColumn(algorithm));
    else oneTimeKeys.set(fromColumn(algorithm), count);
  }
  return { oneTimeKeys: Object.fromEntries(oneTimeKeys), unusedFallbackKeyTypes };
}

/** What a device has left on the server. It costs a query only after that has changed. */
@Injectable()
export class KeyCounts {
  private readonly counts: LogCache<DeviceKeyCounts>;

  constructor(
    private readonly db: Database,
    follower: LogFollower,
    metrics: Metrics,
  ) {
    this.counts = new LogCache(metrics, { name: 'key_counts', max: MAX_DEVICES, load: (keys) => this.load(keys) });
    follower.subscribe(KEY_COUNTS_CHANGED, {
      apply: ({ deviceSerial }) => this.counts.delete(String(deviceSerial)),
      reset: () => this.counts.clear(),
    });
  }

  of({ deviceSerial }: Pick<Session, 'deviceSerial'>): Promise<DeviceKeyCounts> {
    return this.counts.get(String(deviceSerial));
  }

  private async load(serials: string[]): Promise<(serial: string) => DeviceKeyCounts> {
    const rows = await this.db.rows(sql<Row>`
      select device_nid, algorithm, count(*) from claimable_keys
      where device_nid = any(${serials}) group by device_nid, algorithm
      union all
      select device_nid, algorithm, null from fallback_keys where device_nid = any(${serials}) and not used
    `);
    const byDevice = Map.groupBy(rows, (row) => String(row.device_nid));
    return (serial) => countsOf(byDevice.get(serial));
  }
}
