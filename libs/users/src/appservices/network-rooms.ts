import { anyOf, Database, toColumn } from '@ganglion/platform';
import { Injectable } from '@nestjs/common';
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
    const { builder } = this.db;
    const row = { instance_id: instanceId, room_id: roomId, appservice_id: serviceId };
    if (published)
      await builder
        .insertInto('network_rooms')
        .values(row)
        .onConflict((conflict) => conflict.doNothing())
        .execute();
    else
      await builder
        .deleteFrom('network_rooms')
        .where('instance_id', '=', instanceId)
        .where('room_id', '=', roomId)
        .execute();
  }

  /** Of one network, or else of all. A service that is no longer registered has none. */
  async published(instanceId?: string): Promise<string[]> {
    const serviceIds = this.services.all.map(({ id }) => id);
    let query = this.db.builder.selectFrom('network_rooms').where('appservice_id', '=', anyOf(serviceIds));
    if (instanceId !== undefined) query = query.where('instance_id', '=', toColumn(instanceId));
    const rows = await query.select('room_id').distinct().execute();
    return rows.map((row) => row.room_id);
  }
}
