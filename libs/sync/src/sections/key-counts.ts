import { KEY_COUNTS_CHANGED, KeyCounts } from '@ganglion/encryption';
import { LogFollower, Metrics, type RecentLog } from '@ganglion/platform';
import { Injectable } from '@nestjs/common';
import { recentEntries } from '../recent-entries.ts';
import type { Stretch } from '../sync-window.ts';

export interface KeyCountFields {
  device_one_time_keys_count: Readonly<Record<string, number>>;
  device_unused_fallback_key_types: readonly string[];
}

/** Every response has the counts. A change also ends a long poll, so that the device refills at once. */
@Injectable()
export class KeyCountsSection {
  private readonly recent: RecentLog<{ userId: string; deviceSerial: number; position: number }>;

  constructor(
    private readonly counts: KeyCounts,
    follower: LogFollower,
    metrics: Metrics,
  ) {
    this.recent = recentEntries(KEY_COUNTS_CHANGED, ({ deviceSerial }) => String(deviceSerial), follower, metrics);
  }

  async build({ session, since, upTo }: Stretch): Promise<{ fields: KeyCountFields; hasChanged: boolean }> {
    const changes = this.recent.of(String(session.deviceSerial), since, upTo) ?? [];
    const { oneTimeKeys, unusedFallbackKeyTypes } = await this.counts.of(session);
    return {
      fields: { device_one_time_keys_count: oneTimeKeys, device_unused_fallback_key_types: unusedFallbackKeyTypes },
      hasChanged: changes.length > 0,
    };
  }
}
