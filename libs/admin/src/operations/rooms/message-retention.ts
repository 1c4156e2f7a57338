import { Config, Database } from '@ganglion/platform';
import { Injectable } from '@nestjs/common';
import { sql } from 'kysely';
import { stateField } from '../json-fields.ts';
import { lifetimesOf } from './lifetimes.ts';
import { Purges } from './purges.ts';

const BATCH = 500;

export type Expired = { rooms: number; deleted_events: number };

/** Applies `message_retention`, and the `max_lifetime` of each room's `m.room.retention`. */
@Injectable()
export class MessageRetention {
  constructor(
    private readonly config: Config,
    private readonly db: Database,
    private readonly purges: Purges,
  ) {}

  async apply(onProgress?: (soFar: Expired) => Promise<void>): Promise<Expired> {
    const total = { rooms: 0, deleted_events: 0 };
    for (let after: number | undefined = 0; after !== undefined;) {
      const rooms: { nid: number; room_id: string; asked: string | null }[] = await this.db.rows(sql`
        select nid, room_id, ${stateField('m.room.retention', 'content', 'max_lifetime')} as asked
        from rooms r where nid > ${after} order by nid limit ${sql.lit(BATCH)}
      `);
      for (const { room_id: roomId, asked } of rooms) {
        const time = Date.now() - this.lifetimeFor(asked);
        if (time <= 0) continue;
        const report = async (events: number): Promise<void> =>
          onProgress?.({ ...total, deleted_events: total.deleted_events + events });
        const deleted = await this.purges.history(roomId, { time }, true, report);
        total.rooms += Math.sign(deleted);
        total.deleted_events += deleted;
      }
      after = rooms[BATCH - 1]?.nid;
    }
    return total;
  }

  private lifetimeFor(asked: string | null): number {
    const { min, max, usual } = lifetimesOf(this.config.settings);
    return /^\d+$/.test(asked ?? '') ? Math.min(Math.max(Number(asked), min), max) : usual;
  }
}
