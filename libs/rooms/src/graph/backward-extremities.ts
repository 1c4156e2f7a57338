import { Database } from '@ganglion/platform';
import { Injectable } from '@nestjs/common';
import { sql } from 'kysely';
import { BLOCK_SIZE } from '../storage/range.ts';
import type { Frontier } from '../writing/graph-update.ts';

export interface BackwardExtremity extends Frontier {
  /** What the newest of the missing events is to have. */
  readonly position: number;
  /** No server could fill it a short while ago. */
  readonly isBackingOff: boolean;
}

export const MAX_MISSING = 100;

/** Backfill may move a backward extremity just as it is being extended. */
const MAX_ATTEMPTS = 2;
const BLOCK = sql.lit(BLOCK_SIZE);
const BACK_OFF = sql.raw(`interval '30 seconds'`);

@Injectable()
export class BackwardExtremities {
  constructor(private readonly db: Database) {}

  of(roomId: string): Promise<BackwardExtremity[]> {
    return this.db.rows(sql<BackwardExtremity>`
      select position, depth, missing, near_id as "nearId", retry_at > now() as "isBackingOff"
      from holes where room_nid = (select nid from rooms where room_id = ${roomId})
    `);
  }

  /**
   * Has backfill fetch one more event, at that end of the timeline. False if the room has no backward extremity, or a
   * full one.
   */
  async extend(roomId: string, end: 'oldest' | 'newest', eventId: string): Promise<boolean> {
    // A later gap has a lower block.
    const order = end === 'oldest' ? sql`position / ${BLOCK} desc, position` : sql`position / ${BLOCK}, position desc`;
    for (let attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
      const extended = await this.db.rows(sql`
        update holes set missing = missing || ${eventId}::text
        where cardinality(missing) < ${MAX_MISSING} and position = (
          select position from holes where room_nid = (select nid from rooms where room_id = ${roomId})
          order by ${order} limit 1
        )
        returning position
      `);
      if (extended.length > 0) return true;
    }
    return false;
  }

  async backOff({ position }: BackwardExtremity): Promise<void> {
    await this.db.rows(sql`update holes set retry_at = now() + ${BACK_OFF} where position = ${position}`);
  }
}
