import { setTimeout as delay } from 'node:timers/promises';
import { Config, Database, deleteInBatches, entry, LogWriter, notFound, toColumn } from '@ganglion/platform';
import { FOR_EVER, ROOM_DELETED, ROOM_STATE_DELTA } from '@ganglion/rooms';
import { Injectable } from '@nestjs/common';
import { sql, type RawBuilder } from 'kysely';

const BATCH = sql.lit(1000);
const POLL_MS = 200;

/** Hears how many events have gone, and may throw to end the work there. */
export type OnPurged = (events: number) => Promise<void>;

export type Boundary = { readonly time: number } | { readonly eventId: string };

/** Deletes events from the database, in batches, with what refers to them. Each method can be begun again. */
@Injectable()
export class Purges {
  constructor(
    private readonly config: Config,
    private readonly db: Database,
    private readonly log: LogWriter,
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
      const entries = [entry(ROOM_STATE_DELTA, { roomId, changes: [], movesGaps: true })];
      if (count + backwardExtremities.length > 0) await this.log.append({ operation: 'announce', args: {}, entries });
    }
    return count;
  }

  /**
   * For a room that our users have left and cannot enter. All that stays is each one's last member event, as for an
   * invite that was turned down, so that a device which has been offline still learns that the room is gone.
   */
  async room(roomId: string, onPurged: OnPurged): Promise<number> {
    const nid = await this.nidOf(roomId);
    const entries = [entry(ROOM_DELETED, { roomId })];
    while (!(await this.isHandedToSender(nid))) await onPurged(0).then(() => delay(POLL_MS));
    await this.log.append({ operation: 'close_room', args: { roomId }, entries });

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
    for (const table of await this.tablesOfRooms()) await deleteInBatches(this.db, table, isRoom);
    await this.log.append({ operation: 'announce', args: {}, entries });
    return count;
  }

  /** With `isOwed`, the queues of other servers keep copies, so that those still hear that our users have left. */
  private async deleteEvents(
    nid: number,
    condition: RawBuilder<unknown>,
    isOwed: boolean,
    onPurged: OnPurged,
  ): Promise<void> {
    const dequeue = isOwed
      ? sql`update outbox set edu = gone.json, event_nid = null from gone where event_nid = gone.nid`
      : sql`delete from outbox using gone where event_nid = gone.nid`;
    for (let [total, from] = [0, Number.MIN_SAFE_INTEGER]; ;) {
      const { count, last } = await this.db.row(sql<{ count: number; last: number }>`
        with gone as (
          delete from events where nid = any(array(
            select nid from events e where room_nid = ${nid} and origin_server_ts >= ${from} and ${condition}
            order by origin_server_ts limit ${BATCH}
          )) returning nid, position, event_id, origin_server_ts, json
        ),
        unrelated as (delete from relations where position = any(array(select position from gone))),
        unindexed as (delete from search_index where position = any(array(select position from gone))),
        unawaited as (delete from early_redactions where redaction_nid in (select nid from gone)),
        unstripped as (delete from stripped_state where event_id in (select event_id from gone)),
        dequeued as (${dequeue})
        select count(*), max(origin_server_ts) as last from gone
      `);
      if (count === 0) return;
      [total, from] = [total + count, last];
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

  /** Every other table that has rows for rooms, whichever library it is of. */
  private async tablesOfRooms(): Promise<string[]> {
    const rows = await this.db.rows(sql<{ name: string }>`
      select relname as name from pg_attribute join pg_class c on c.oid = attrelid
      where attname = 'room_nid' and relkind = 'r' and pg_table_is_visible(c.oid)
        and relname not in ('events', 'room_state', 'memberships')
    `);
    return rows.map(({ name }) => name);
  }

  private async isHandedToSender(nid: number): Promise<boolean> {
    if (!this.config.settings.allow_federation) return true;
    const waiting = await this.db.rows(sql`
      select from events where room_nid = ${nid} and is_outgoing and position > (select position from sending_cursor) limit 1
    `);
    return waiting.length === 0;
  }

  private async isBefore(nid: number, boundary: Boundary): Promise<RawBuilder<unknown>> {
    if ('time' in boundary) return sql`e.origin_server_ts < ${boundary.time}`;
    const [event] = await this.db.rows(sql<{ position: number | null; origin_server_ts: number }>`
      select position, origin_server_ts from events where event_id = ${toColumn(boundary.eventId)} and room_nid = ${nid}
    `);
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
    return (await this.db.row(sql<{ nid: number }>`select nid from rooms where room_id = ${roomId}`)).nid;
  }
}
