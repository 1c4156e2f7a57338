import { Cache, Database, LogFollower, Metrics } from '@ganglion/platform';
import { Injectable } from '@nestjs/common';
import { sql } from 'kysely';
import { MemberChanges } from './member-changes.ts';

const MAX_ROOMS = 50_000;
const BATCH = 5000;

/**
 * Fills `member_counts` and `local_members` where a write has not: after a large state delta, after a write by the
 * previous release, and in a room that the background migration has not reached. Whoever reads them calls this first.
 */
@Injectable()
export class MemberCounter {
  /** The position up to which each room was last seen to be counted. */
  private readonly checked: Cache<number>;
  /** Requests share the work, so that they do not each hold a connection while they wait for the room's lock. */
  private readonly batches = new Map<number, Promise<unknown>>();

  constructor(
    private readonly db: Database,
    private readonly changes: MemberChanges,
    private readonly follower: LogFollower,
    metrics: Metrics,
  ) {
    this.checked = new Cache(metrics, 'counted_rooms', { max: MAX_ROOMS });
    changes.subscribe({ apply: () => undefined, reset: () => this.checked.clear() });
  }

  /** For reading at any of the positions. */
  async catchUp(roomIds: readonly string[], positions: readonly number[]): Promise<void> {
    const upTo = positions.reduce((a, b) => Math.max(a, b), 0);
    const unsure = [...new Set(roomIds)].filter((roomId) => {
      const after = this.checked.get(roomId);
      return after === undefined || this.changes.inMemory(roomId, { after, upTo })?.length !== 0;
    });
    if (unsure.length === 0) return;
    const { position } = this.follower;
    for (let isBehind = true; isBehind;) {
      const behind = await this.db.rows(sql<{ nid: number }>`
        select nid from rooms r where room_id = any(${unsure}::text[]) and members_counted_to(nid) < (
          select max(position) from memberships where room_nid = r.nid and position <= ${Math.max(upTo, position)}
        )
      `);
      for (const { nid } of behind) await this.countBatch(nid);
      isBehind = behind.length > 0;
    }
    for (const roomId of unsure) this.checked.set(roomId, position);
  }

  private countBatch(nid: number): Promise<unknown> {
    const batch =
      this.batches.get(nid) ??
      this.db.rows(sql`select count_members(${nid}, ${BATCH})`).finally(() => this.batches.delete(nid));
    this.batches.set(nid, batch);
    return batch;
  }
}
