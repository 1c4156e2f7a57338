import {
  ANNOUNCE,
  Config,
  Database,
  deleteInBatches,
  entry,
  isPart,
  LogWriter,
  notFound,
  toColumn,
  type Removal,
} from '@ganglion/platform';
import { sql, type RawBuilder } from 'kysely';
import { FOR_EVER } from '../storage/range.ts';
import { ROOM_DELETED, ROOM_STATE_DELTA } from '../storage/state-delta.ts';
import { CLOSE_ROOM } from './functions.ts';

const BATCH = sql.lit(1000);

/** Hears how many events have gone, and may throw to end the work there. */
export type OnPurged = (events: number) => Promise<void>;

export type Boundary = { readonly time: number } | { readonly eventId: string };

/** Deletes events in batches, and has each subject delete what refers to them. Each method can be begun again. */
export class RoomPurges {
  constructor(
    private readonly config: Config,
    private readonly db: Database,
    private readonly log: LogWriter,
    private readonly removals: readonly Removal[],
  ) {}

  /**
   * State events stay, since later ones are authorised by them, and so do the events that the next one will follow.
   * Gives how many went.
   */
  async history(roomId: string, boundary: Boundary, withLocal: boolean, onPurged: OnPurged): Promise<number> {
    const nid = await this.nidOf(roomId);
    const isOld = await this.isBefore(nid, boundary);
    // Backfill would fetch again what is deleted here.
    const backwardExtremities = await this.db.rows(sql`
      delete from holes h where room_nid = ${nid}
        and exists (select from events e where event_id = h.near_id collate "C" and ${isOld}) returning position
    `);
    const isSpared = sql`
      is_state or event_id = any((select extremities from rooms where nid = ${nid})::text[] collate "C")
      or ${withLocal ? sql`false` : this.isLocal(sql`e.sender_nid`)}
    `;
    let count = 0;
    try {
      await this.deleteEvents(nid, sql`${isOld} and not (${isSpared})`, false, (soFar) => onPurged((count = soFar)));
    } finally {
      const delta = entry(ROOM_STATE_DELTA, { roomId, changes: [], movesGaps: true });
      if (count + backwardExtremities.length > 0) await this.log.write(ANNOUNCE, {}, delta);
    }
    return count;
  }

  /**
   * For a room that our users have left and cannot enter. All that stays is each one's last member event, as for an
   * invite that was turned down, so that a device which has been offline still learns that the room is gone.
   */
  async room(roomId: string, onPurged: OnPurged): Promise<number> {
    const nid = await this.nidOf(roomId);
    await this.log.write(CLOSE_ROOM, { roomId });

    const isRoom = sql`room_nid = ${nid}`;
    const isOwnMember = sql`
      is_member and replaced_at = ${sql.lit(FOR_EVER)} and key_nid in (
        select k.nid from memberships m join user_ids u on u.nid = m.user_nid
        join state_keys k on k.type = 'm.room.member' and k.state_key = u.user_id
        where m.room_nid = ${nid} and ${this.isLocal(sql`m.user_nid`)}
      )
    `;
    await deleteInBatches(this.db, 'room_state', sql`${isRoom} and not (${isOwnMember})`);
    await deleteInBatches(this.db, 'memberships', sql`${isRoom} and not ${this.isLocal(sql`user_nid`)}`);
    await this.deleteSnapshots(nid);
    const isKept = sql`e.nid in (select event_nid from room_state where ${isRoom})`;
    let count = 0;
    await this.deleteEvents(nid, sql`not ${isKept}`, true, (soFar) => onPurged((count = soFar)));
    await this.db.rows(sql`
      update events set position = null, standing = 'unchecked', state_before = null, state_snapshot = null,
        replaces_nid = null, is_outgoing = false
      where ${isRoom}
    `);
    const parts = this.removals.flatMap(({ room = {} }) => Object.values(room).filter(isPart));
    for (const part of parts) await part(this.db, { nid, roomId });
    await this.log.write(ANNOUNCE, {}, entry(ROOM_DELETED, { roomId }));
    return count;
  }

  private async deleteEvents(
    nid: number,
    condition: RawBuilder<unknown>,
    isWholeRoom: boolean,
    onPurged: OnPurged,
  ): Promise<void> {
    for (let [total, from] = [0, Number.MIN_SAFE_INTEGER]; ;) {
      const batch = await this.db.rows(sql<{ nid: number; origin_server_ts: number }>`
        select nid, origin_server_ts from events e where room_nid = ${nid} and origin_server_ts >= ${from} and ${condition}
        order by origin_server_ts limit ${BATCH}
      `);
      const last = batch.at(-1);
      if (last === undefined) return;
      const nids = batch.map((event) => event.nid);
      for (const { events } of this.removals) await events?.(this.db, { nids, isWholeRoom });
      await this.db.rows(sql`
        with gone as (delete from events where nid = any(${nids}::bigint[]) returning nid, position, event_id),
        unrelated as (delete from relations where position = any(array(select position from gone))),
        unawaited as (delete from early_redactions where redaction_nid in (select nid from gone))
        delete from stripped_state where event_id in (select event_id from gone)
      `);
      [total, from] = [total + nids.length, last.origin_server_ts];
      await onPurged(total);
    }
  }

  /** A snapshot that names no event may be another room's too. */
  private async deleteSnapshots(nid: number): Promise<void> {
    await this.db.rows(sql`
      with recursive lineage(id) as (
        select state_snapshot from events where room_nid = ${nid} and state_snapshot is not null
        union select parent_id from state_snapshots join lineage using (id)
      )
      delete from state_snapshots where id in (select id from lineage) and changes like '%,"$%'
    `);
  }

  private async isBefore(nid: number, boundary: Boundary): Promise<RawBuilder<unknown>> {
    if ('time' in boundary) return sql`e.origin_server_ts < ${boundary.time}`;
    const event = await this.db.builder
      .selectFrom('events')
      .select(['position', 'origin_server_ts'])
      .where('event_id', '=', toColumn(boundary.eventId))
      .where('room_nid', '=', nid)
      .executeTakeFirst();
    if (event === undefined) throw notFound('There is no such event in this room');
    const isEarlier = sql`e.origin_server_ts < ${event.origin_server_ts}`;
    // Only positions above zero are in the order of the timeline.
    if ((event.position ?? 0) <= 0) return isEarlier;
    return sql`case when e.position > 0 then e.position < ${event.position} else ${isEarlier} end`;
  }

  private isLocal(userNid: RawBuilder<unknown>): RawBuilder<unknown> {
    const server = sql`(select substr(user_id, strpos(user_id, ':') + 1) from user_ids where nid = ${userNid})`;
    return sql`(${server} = ${this.config.settings.server_name})`;
  }

  private async nidOf(roomId: string): Promise<number> {
    const query = this.db.builder.selectFrom('rooms').select('nid').where('room_id', '=', roomId);
    return (await query.executeTakeFirstOrThrow()).nid;
  }
}
