import { setTimeout as delay } from 'node:timers/promises';
import { Config, Database, LogWriter } from '@ganglion/platform';
import { RoomPurges, type Boundary, type OnPurged } from '@ganglion/rooms';
import { Injectable } from '@nestjs/common';
import { sql } from 'kysely';
import { REMOVALS } from '../../removals.ts';

const POLL_MS = 200;

/** Deletes a room or its history from the tables of every subject. */
@Injectable()
export class Purges {
  private readonly purges: RoomPurges;

  constructor(
    private readonly config: Config,
    private readonly db: Database,
    log: LogWriter,
  ) {
    this.purges = new RoomPurges(config, db, log, Object.values(REMOVALS));
  }

  history(roomId: string, boundary: Boundary, withLocal: boolean, onPurged: OnPurged): Promise<number> {
    return this.purges.history(roomId, boundary, withLocal, onPurged);
  }

  /** It first waits until the federation sender has queued our users' leaves. */
  async room(roomId: string, onPurged: OnPurged): Promise<number> {
    while (!(await this.isHandedToSender(roomId))) await onPurged(0).then(() => delay(POLL_MS));
    return this.purges.room(roomId, onPurged);
  }

  private async isHandedToSender(roomId: string): Promise<boolean> {
    if (!this.config.settings.allow_federation) return true;
    const waiting = await this.db.rows(sql`
      select from events where room_nid = (select nid from rooms where room_id = ${roomId})
        and is_outgoing and position > (select position from sending_cursor) limit 1
    `);
    return waiting.length === 0;
  }
}
