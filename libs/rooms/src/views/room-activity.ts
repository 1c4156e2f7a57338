import { Database, LogCache, Metrics } from '@ganglion/platform';
import { Injectable } from '@nestjs/common';
import { sql } from 'kysely';
import { EventFeed } from './event-feed.ts';

interface Activity {
  /** Nothing that a client could notice has happened above this position. */
  changedAt: number;
  /** Of the last event. Fetching old history is a change, and no activity. */
  activeAt: number;
}

const MAX_ROOMS = 100_000;

/** When something last happened in each room. It may run ahead of the follower. */
@Injectable()
export class RoomActivity {
  private readonly cache: LogCache<Activity>;

  constructor(db: Database, feed: EventFeed, metrics: Metrics) {
    this.cache = new LogCache(metrics, {
      name: 'room_activity',
      max: MAX_ROOMS,
      load: async (roomIds) => {
        const rows = await db.rows(sql<{ room_id: string; position: number }>`
          select room_id, position from rooms where room_id = any(${roomIds}::text[])
        `);
        const positions = new Map(rows.map((row) => [row.room_id, row.position]));
        return (roomId) => ({ changedAt: positions.get(roomId) ?? 0, activeAt: positions.get(roomId) ?? 0 });
      },
    });
    feed.subscribe({
      apply: ({ roomId, position }) => this.note(roomId, position, true),
      restate: ({ roomId, position, changes }) => this.note(roomId, position, changes.length > 0),
      reset: () => this.cache.clear(),
    });
  }

  ofAll(roomIds: readonly string[]): Promise<Map<string, Readonly<Activity>>> {
    return this.cache.getMany(roomIds);
  }

  private note(roomId: string, position: number, isActivity: boolean): void {
    this.cache.update(roomId, (room) => {
      room.changedAt = Math.max(room.changedAt, position);
      if (isActivity) room.activeAt = Math.max(room.activeAt, position);
    });
  }
}
