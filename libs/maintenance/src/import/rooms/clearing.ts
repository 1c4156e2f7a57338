import { nidOfSynapseEvent, positionOfSynapseEvent } from '@ganglion/rooms';
import type { ImportContext } from '../part.ts';
import type { Target } from '../target/target.ts';
import { scopeOf, type Room } from './source-event.ts';

type Named = Pick<Room, 'nid' | 'roomId'>;

/** Events below it have a negative stream ordering. */
export const FIRST_TIMELINE_NID = nidOfSynapseEvent(0);

/** The nid of the event that follows `g`, a row of `gaps`. */
export const EVENT_AFTER_GAP = `${FIRST_TIMELINE_NID} + (g.position + 1) / ${positionOfSynapseEvent(1)}`;

/** Takes the events that `events` selects out of the search index and the relations. */
export async function unindex(target: Target, events: string, values: readonly unknown[]): Promise<void> {
  for (const table of ['search_index', 'relations'])
    await target.rows(`delete from ${table} where position = any(array(select position from ${events}))`, values);
}

/** Deletes those of a room's events that meet a condition. */
export async function deleteEvents(target: Target, roomNid: number, condition: string): Promise<void> {
  const events = `events e where room_nid = $1 and ${condition}`;
  await unindex(target, events, [roomNid]);
  await target.rows(`delete from early_redactions where redaction_nid in (select nid from ${events})`, [roomNid]);
  await target.rows(`delete from stripped_state where event_id in (select event_id from ${events})`, [roomNid]);
  await target.rows(`delete from ${events}`, [roomNid]);
}

/** The caller commits, and records the progress. */
export async function clearBackfill({ target, problems }: ImportContext, { nid, roomId }: Named): Promise<void> {
  await deleteEvents(target, nid, `nid + 0 < ${FIRST_TIMELINE_NID}`);
  for (const table of ['holes', 'gap_spans']) await target.rows(`delete from ${table} where room_nid = $1`, [nid]);
  await problems.forget(scopeOf(roomId, -1));
}

/** Leaves only the room's row. The caller commits, and records the progress. */
export async function clearRoom(context: ImportContext, room: Named): Promise<void> {
  const { target, problems } = context;
  // A snapshot that names no event may be another room's too.
  await target.rows(
    `with recursive lineage(id) as (
       select state_snapshot from events where room_nid = $1 and state_snapshot is not null
       union select parent_id from state_snapshots join lineage using (id)
     )
     delete from state_snapshots where id in (select id from lineage) and changes like '%,"$%'`,
    [room.nid],
  );
  await clearBackfill(context, room);
  await deleteEvents(target, room.nid, 'true');
  for (const table of ['room_state', 'memberships', 'gaps'])
    await target.rows(`delete from ${table} where room_nid = $1`, [room.nid]);
  await problems.forget(scopeOf(room.roomId, 1));
}
