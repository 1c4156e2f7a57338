import { Database, forbidden, fromColumn, LogWriter, toColumn } from '@ganglion/platform';
import { Injectable } from '@nestjs/common';
import { DeviceRemoval } from './device-removal.ts';
import { CREATE_DEVICE, RENAME_DEVICE } from './functions.ts';
import { LOGIN_REFUSALS } from './sessions.ts';

export interface Device {
  readonly deviceId: string;
  readonly displayName: string | undefined;
  readonly lastSeenAt: number | undefined;
  readonly lastSeenIp: string | undefined;
  readonly userAgent: string | undefined;
}

/** A user's devices, as the user manages them. */
@Injectable()
export class DeviceStore {
  constructor(
    private readonly db: Database,
    private readonly log: LogWriter,
    private readonly removal: DeviceRemoval,
  ) {}

  list(userId: string): Promise<Device[]> {
    return this.select(userId);
  }

  async find(userId: string, deviceId: string): Promise<Device | undefined> {
    return (await this.select(userId, deviceId))[0];
  }

  /** False if there is no such device. */
  async rename(userId: string, deviceId: string, displayName: string): Promise<boolean> {
    const { committed } = await this.log.write(RENAME_DEVICE, {
      userId,
      deviceId: toColumn(deviceId),
      displayName: toColumn(displayName),
    });
    return committed;
  }

  /** Makes a device that has no token, for an application service. False if it exists. */
  async create(userId: string, deviceId: string, displayName: string | undefined): Promise<boolean> {
    const result = await this.log.write(CREATE_DEVICE, {
      userId,
      deviceId: toColumn(deviceId),
      displayName: displayName && toColumn(displayName),
    });
    if (!result.committed && result.refusal === 'key') throw forbidden(LOGIN_REFUSALS.key);
    if (result.committed) await this.removal.evictSurplus(userId, toColumn(deviceId));
    return result.committed;
  }

  /** Deletes those that exist, with all that refers to them. */
  async delete(userId: string, deviceIds: readonly string[]): Promise<void> {
    await this.removal.delete(userId, deviceIds.map(toColumn));
  }

  private async select(userId: string, deviceId?: string): Promise<Device[]> {
    let query = this.db.builder.selectFrom('devices').where('user_id', '=', userId);
    if (deviceId !== undefined) query = query.where('device_id', '=', toColumn(deviceId));
    const rows = await query
      .select(['device_id', 'display_name', 'last_seen_at', 'last_seen_ip', 'user_agent'])
      .orderBy('nid')
      .execute();
    return rows.map((row) => ({
      deviceId: fromColumn(row.device_id),
      displayName: row.display_name === null ? undefined : fromColumn(row.display_name),
      lastSeenAt: row.last_seen_at?.getTime(),
      lastSeenIp: row.last_seen_ip ?? undefined,
      userAgent: row.user_agent ?? undefined,
    }));
  }
}
