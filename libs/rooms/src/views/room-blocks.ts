import { Database, forbidden, LogCache, LogFollower, LogWriter, Metrics } from '@ganglion/platform';
import { Injectable } from '@nestjs/common';
import { sql } from 'kysely';
import { ROOM_BLOCKED, type RoomBlock } from './entries.ts';
import { BLOCK_ROOM } from './functions.ts';

const MAX_ROOMS = 50_000;

/** What admins have imposed on rooms. True as of the request's barrier. */
@Injectable()
export class RoomBlocks {
  private readonly rooms: LogCache<RoomBlock[]>;

  constructor(
    private readonly log: LogWriter,
    db: Database,
    follower: LogFollower,
    metrics: Metrics,
  ) {
    this.rooms = new LogCache(metrics, {
      name: 'room_blocks',
      max: MAX_ROOMS,
      load: async (roomIds) => {
        const rows = await db.rows(sql<{ room_id: string; block: RoomBlock }>`
          select room_id, block from room_blocks where room_id = any(${roomIds}::text[])
        `);
        return (roomId) => rows.flatMap((row) => (row.room_id === roomId ? row.block : []));
      },
    });
    follower.subscribe(ROOM_BLOCKED, {
      apply: ({ roomId }) => this.rooms.delete(roomId),
      reset: () => this.rooms.clear(),
    });
  }

  of(roomId: string): Promise<readonly RoomBlock[]> {
    return this.rooms.get(roomId);
  }

  async refuseIfBanned(roomId: string): Promise<void> {
    if ((await this.of(roomId)).some((block) => block !== 'unfederated'))
      throw forbidden('This room has been blocked on this server');
  }

  async set(roomId: string, block: RoomBlock, isBlocked: boolean, userId?: string): Promise<void> {
    await this.log.write(BLOCK_ROOM, { roomId, block, isBlocked, userId });
  }
}
