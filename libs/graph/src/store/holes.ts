import { Database } from '@ganglion/platform';
import type { Frontier } from '@ganglion/rooms';
import { Injectable } from '@nestjs/common';
import { sql } from 'kysely';

export interface Hole extends Frontier {
  /** What the newest of the missing events is to have. */
  readonly position: number;
  /** No server could fill it a short while ago. */
  readonly isResting: boolean;
}

const REST = sql.raw(`interval '30 seconds'`);

@Injectable()
export class Holes {
  constructor(private readonly db: Database) {}

  of(roomId: string): Promise<Hole[]> {
    return this.db.rows(sql<Hole>`
      select position, depth, missing, near_id as "nearId", retry_at > now() as "isResting"
      from holes where room_nid = (select nid from rooms where room_id = ${roomId})
    `);
  }

  async rest({ position }: Hole): Promise<void> {
    await this.db.rows(sql`update holes set retry_at = now() + ${REST} where position = ${position}`);
  }
}
