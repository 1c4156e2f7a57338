import { parseStoredPdu, prevEventIds } from '@ganglion/protocol';
import { BLOCK_SIZE, MAX_MISSING, nidOfSynapseEvent } from '@ganglion/rooms';
import type { ImportContext } from '../part.ts';
import type { Flag } from '../source/source.ts';
import type { Target } from '../target/target.ts';
import { deleteEvents, EVENT_AFTER_GAP, FIRST_TIMELINE_NID, unindex } from './clearing.ts';
import type { RoomPlan } from './plan.ts';

interface Row {
  stream_ordering: number;
  outlier: Flag;
  rejection_reason: string | null;
}

/** Fills the table `kept` with what Synapse still has of the events that were copied. */
async function listKept({ source, target }: ImportContext, { room, done }: RoomPlan): Promise<void> {
  await target.rows('create temporary table kept (nid bigint, is_outlier boolean, is_rejected boolean) on commit drop');
  const query = `select stream_ordering, outlier, rejection_reason from events
    where room_id = $1 and stream_ordering > 0 and stream_ordering <= $2`;
  for await (const page of source.pages<Row>(query, [room.roomId, done.upTo], 20_000)) {
    await target.rows('insert into kept select * from unnest($1::bigint[], $2::boolean[], $3::boolean[])', [
      page.map((row) => nidOfSynapseEvent(row.stream_ordering)),
      page.map((row) => Boolean(row.outlier)),
      page.map((row) => row.rejection_reason !== null),
    ]);
  }
  await target.client.query('create unique index on kept (nid); analyze kept');
}

/** Lets the room's history be fetched again from before its first event, as Synapse does. */
async function moveGaps(target: Target, roomNid: number, nextGapNid: () => number): Promise<void> {
  await target.rows(
    `with gone as (
       delete from gaps g
       where room_nid = $1 and not exists (
         select from events where nid = ${EVENT_AFTER_GAP} and standing >= 'accepted'
       )
       returning nid
     )
     delete from holes where room_nid = $1 and -position / ${BLOCK_SIZE} in (select nid from gone)`,
    [roomNid],
  );
  const [first] = await target.rows<{ position: number; event_id: string; json: string }>(
    `select position, event_id, json from (
       select * from events where room_nid = $1 and position > 0 order by position limit 1
     ) e where not exists (select from gaps where room_nid = $1 and position = e.position - 1)`,
    [roomNid],
  );
  if (first === undefined) return;
  const pdu = parseStoredPdu(first.json);
  const missing = prevEventIds(pdu).slice(0, MAX_MISSING);
  if (missing.length === 0) return;
  const [nid, { depth }] = [nextGapNid(), pdu];
  await target.insert('gaps', [{ nid, room_nid: roomNid, position: first.position - 1, depth }]);
  await target.insert('holes', [
    { position: -nid * BLOCK_SIZE, room_nid: roomNid, depth, missing, near_id: first.event_id },
  ]);
  await target.rows('update rooms set federates = true where nid = $1', [roomNid]);
}

/**
 * A purge deletes old messages, and makes outliers of the old events that it must keep. This does the same to what was
 * copied. If anything else has changed, it does nothing and gives false. The caller commits.
 */
export async function repeatPurge(context: ImportContext, plan: RoomPlan, nextGapNid: () => number): Promise<boolean> {
  const { target } = context;
  const { nid } = plan.room;
  await listKept(context, plan);
  const others = await target.number(
    `select count(*) from kept k left join (select nid, standing from events where room_nid = $1) e using (nid)
     where e.nid is null or (not is_outlier and standing < 'accepted')
       or is_rejected <> (standing in ('rejected', 'rejected_outlier'))`,
    [nid],
  );
  if (others > 0) return false;
  await deleteEvents(
    target,
    nid,
    `nid + 0 > ${FIRST_TIMELINE_NID} and not exists (select from kept where nid = e.nid)`,
  );
  const isDemoted = `room_nid = $1 and standing >= 'accepted' and nid in (select nid from kept where is_outlier)`;
  await unindex(target, `events where ${isDemoted}`, [nid]);
  await target.rows(
    `update events set position = null, state_before = null, state_snapshot = null, thread_id = null,
       standing = case standing when 'rejected' then 'rejected_outlier' else 'outlier' end::event_standing
     where ${isDemoted}`,
    [nid],
  );
  await moveGaps(target, nid, nextGapNid);
  return true;
}
