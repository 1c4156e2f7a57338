import { Database, toColumn } from '@ganglion/platform';
import { Injectable } from '@nestjs/common';
import { sql } from 'kysely';
import { AppServices } from './app-services.ts';

/** Names one service's network to clients. */
export const instanceIdOf = (serviceId: string, networkId: string): string => `${serviceId}|${networkId}`;

/** The room directories that services keep for their networks. */
@Injectable()
export class NetworkRooms {
  constructor(
    private readonly db: Database,
    private readonly services: AppServices,
  ) {}

  async setPublished(serviceId: string, networkId: string, roomId: string, published: boolean): Promise<void> {
    const instanceId = toColumn(instanceIdOf(serviceId, networkId));
    await this.db.rows(
      published
        ? sql`insert into network_rooms values (${instanceId}, ${roomId}, ${serviceId}) on conflict do nothing`
        : sql`delete from network_rooms where instance_id = ${instanceId} and room_id = ${roomId}`,
    );
  }

  /** Of one network, or else of all. A service that is no longer registered has none. */
  async published(instanceId?: string): Promise<string[]> {
    const rows = await this.db.rows(sql<{ room_id: string }>`
      select distinct room_id from network_rooms where appservice_id = any(${this.services.all.map(({ id }) => id)}::text[])
      ${instanceId === undefined ? sql`` : sql`and instance_id = ${toColumn(instanceId)}`}
    `);
    return rows.map((row) => row.room_id);
  }
}
