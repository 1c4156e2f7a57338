import { Database, fromColumn, toColumn } from '@ganglion/platform';
import { Injectable } from '@nestjs/common';
import { sql } from 'kysely';

export interface DetailedDevice {
  readonly deviceId: string;
  readonly displayName: string | null;
  readonly createdAt: Date;
  readonly lastSeenAt: Date | null;
  readonly lastSeenIp: string | null;
  readonly userAgent: string | null;
  /** These three are of an OAuth session. */
  readonly clientName: string | null;
  readonly clientUri: string | null;
  readonly scope: string | null;
}

/** A user's devices as the account pages show them, each with its OAuth client. */
@Injectable()
export class DeviceDetails {
  constructor(private readonly db: Database) {}

  /** The most recently used first. */
  page(userId: string, offset: number, limit: number): Promise<DetailedDevice[]> {
    return this.select(userId, null, offset, limit);
  }

  async find(userId: string, deviceId: string): Promise<DetailedDevice | undefined> {
    return (await this.select(userId, toColumn(deviceId), 0, 1))[0];
  }

  private async select(
    userId: string,
    deviceId: string | null,
    offset: number,
    limit: number,
  ): Promise<DetailedDevice[]> {
    const rows = await this.db.rows(sql<DetailedDevice>`
      select d.device_id as "deviceId", d.display_name as "displayName", d.created_at as "createdAt",
        d.last_seen_at as "lastSeenAt", d.last_seen_ip as "lastSeenIp", d.user_agent as "userAgent",
        c.metadata->>'client_name' as "clientName", c.metadata->>'client_uri' as "clientUri", s.scope
      from (
        select * from devices where user_id = ${userId} and device_id = coalesce(${deviceId}, device_id)
        order by coalesce(last_seen_at, created_at) desc, nid desc offset ${offset} limit ${limit}
      ) d
      left join oauth_sessions s on s.device_nid = d.nid
      left join oauth_clients c on c.client_id = s.client_id
      order by coalesce(d.last_seen_at, d.created_at) desc, d.nid desc
    `);
    return rows.map((row) => ({
      ...row,
      deviceId: fromColumn(row.deviceId),
      displayName: row.displayName && fromColumn(row.displayName),
    }));
  }
}
