import { anyOf, Database } from '@ganglion/platform';
import { Injectable } from '@nestjs/common';
import type { Sequence } from '../outlines/outline.ts';
import type { Level } from '../rules/level.ts';

/** The levels, by position, of one user's unread events that had to be read whole. They hold under the same basis. */
export interface Checkpoint extends Sequence {
  readonly basis: string;
  readonly levels: ReadonlyMap<number, Level>;
}

/** They spare the next replica those events. Only users whose rules ask for more than an outline has need them. */
@Injectable()
export class Checkpoints {
  constructor(private readonly db: Database) {}

  async of(userId: string, roomIds: readonly string[]): Promise<Checkpoint[]> {
    const query = this.db.builder.selectFrom('unread_checkpoints').selectAll().where('user_id', '=', userId);
    return (await query.where('room_id', '=', anyOf(roomIds)).execute()).map((row) => ({
      roomId: row.room_id,
      isThreaded: row.is_threaded,
      basis: row.basis,
      levels: new Map(JSON.parse(row.levels) as [number, Level][]),
    }));
  }

  async save(userId: string, { roomId, isThreaded, basis, levels }: Checkpoint): Promise<void> {
    const values = { basis, levels: JSON.stringify([...levels]) };
    await this.db.builder
      .insertInto('unread_checkpoints')
      .values({ user_id: userId, room_id: roomId, is_threaded: isThreaded, ...values })
      .onConflict((conflict) => conflict.columns(['user_id', 'room_id', 'is_threaded']).doUpdateSet(values))
      .execute();
  }
}
