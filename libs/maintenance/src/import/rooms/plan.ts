import { ROOM_VERSIONS, type RoomVersionId } from '@ganglion/protocol';
import type { ImportContext } from '../part.ts';
import type { Source } from '../source/source.ts';
import type { Target } from '../target/target.ts';
import type { EventRow, Room } from './source-event.ts';

/**
 * How many events there are, and a sum that changes when one becomes an outlier or ceases to be one. Synapse keeps no
 * record of a purge, so comparing these is how a later pass finds the rooms that have changed.
 */
export interface Tally {
  readonly count: number;
  readonly sum: number;
}

/** How far a room has been copied. */
export interface RoomProgress {
  readonly nid: number;
  /** Of the events with a positive stream ordering, up to `upTo`. */
  readonly timeline: Tally;
  readonly upTo: number;
  /** The timeline's latest events that nothing follows. */
  readonly tips: readonly string[];
  /** Of those with a negative one, once all are copied. */
  readonly backfill: Tally;
}

export interface RoomPlan {
  readonly room: Room;
  readonly done: RoomProgress;
  /** What Synapse has now. */
  readonly timeline: Tally;
  readonly backfill: Tally;
  readonly isBegun: boolean;
}

interface TallyRow {
  room_id: string;
  version: string;
  timeline_count: number;
  timeline_sum: number;
  backfill_count: number;
  backfill_sum: number;
}

export const NONE: Tally = { count: 0, sum: 0 };
export const notBegun = (nid: number): RoomProgress => ({ nid, timeline: NONE, upTo: 0, tips: [], backfill: NONE });
export const isSameTally = (a: Tally, b: Tally): boolean => a.count === b.count && a.sum === b.sum;

const MODULUS = 1_000_003;
const WEIGHT = `(abs(stream_ordering) % ${MODULUS} + 1)
  * case when outlier then 2 else 1 end * case when rejection_reason is null then 1 else 3 end`;

export function withRows({ count, sum }: Tally, rows: readonly EventRow[]): Tally {
  const weightOf = (row: EventRow): number =>
    ((Math.abs(row.stream_ordering) % MODULUS) + 1) * (row.outlier ? 2 : 1) * (row.rejection_reason === null ? 1 : 3);
  return { count: count + rows.length, sum: rows.reduce((total, row) => total + weightOf(row), sum) };
}

/** Of the room's timeline up to a stream ordering, given that of the whole. */
export async function tallyUpTo(source: Source, { room, timeline }: RoomPlan, upTo: number): Promise<Tally> {
  const [later = NONE] = await source.rows<Tally>(
    `select count(*) as count, coalesce(sum(${WEIGHT}), 0) as sum from events where room_id = $1 and stream_ordering > $2`,
    [room.roomId, upTo],
  );
  return { count: timeline.count - later.count, sum: timeline.sum - later.sum };
}

const VERSIONS = Object.keys(ROOM_VERSIONS).map((version) => `'${version}'`);

/** Selects `room_id` and `version`. A room whose state is partial is left to a later pass. */
export const IMPORTED_ROOMS = `
  select room_id, coalesce(room_version, '1') as version from rooms
  where coalesce(room_version, '1') in (${VERSIONS.join(', ')}) and room_id not in (select room_id from partial_state_rooms)
`;

const TALLIES = `
  select * from (${IMPORTED_ROOMS}) r join (
    select room_id,
      sum(case when stream_ordering > 0 then 1 else 0 end) as timeline_count,
      sum(case when stream_ordering > 0 then ${WEIGHT} else 0 end) as timeline_sum,
      sum(case when stream_ordering < 0 then 1 else 0 end) as backfill_count,
      sum(case when stream_ordering < 0 then ${WEIGHT} else 0 end) as backfill_sum
    from events group by room_id
  ) t using (room_id)
`;

/** Notes in `import_rooms` what Synapse has of each room. A room that it no longer has is left with no `timeline`. */
export async function planRooms({ source, target }: ImportContext): Promise<void> {
  await target.transaction(async () => {
    await target.client.query(`
      create table if not exists import_rooms (nid integer primary key, timeline jsonb, backfill jsonb, done jsonb);
      update import_rooms set timeline = null, backfill = null;
    `);
    for await (const page of source.pages<TallyRow>(TALLIES, [], 5000)) {
      const rooms = JSON.stringify(
        page.map((row) => ({
          id: row.room_id,
          version: row.version,
          timeline: { count: row.timeline_count, sum: row.timeline_sum },
          backfill: { count: row.backfill_count, sum: row.backfill_sum },
        })),
      );
      await target.rows(
        `insert into rooms (room_id, version, published)
         select id, version, false from jsonb_to_recordset($1) as given(id text, version text)
         where (select nid from rooms where room_id = id) is null`,
        [rooms],
      );
      await target.rows(
        `insert into import_rooms
         select (select nid from rooms where room_id = id), timeline, backfill
         from jsonb_to_recordset($1) as given(id text, timeline jsonb, backfill jsonb)
         on conflict (nid) do update set timeline = excluded.timeline, backfill = excluded.backfill`,
        [rooms],
      );
    }
  });
}

export function vanishedRooms(target: Target): Promise<{ nid: number; roomId: string }[]> {
  return target.rows('select nid, room_id as "roomId" from import_rooms join rooms using (nid) where timeline is null');
}

const IS_DUE = `(done is null or done->'timeline' <> timeline or done->'backfill' <> backfill)`;

/** An estimate, since a room may turn out to need copying again. */
export function eventsDue(target: Target): Promise<number> {
  return target.number(`
    select sum(
      greatest((timeline->'count')::bigint - coalesce((done->'timeline'->'count')::bigint, 0), 0)
      + case when done->'backfill' = backfill then 0 else (backfill->'count')::bigint end
    ) from import_rooms where ${IS_DUE}
  `);
}

interface PlanRow extends Pick<RoomPlan, 'timeline' | 'backfill'> {
  nid: number;
  room_id: string;
  version: RoomVersionId;
  done: RoomProgress | null;
}

/** The next rooms that differ from Synapse's. */
export async function roomsDue(target: Target, afterNid: number): Promise<RoomPlan[]> {
  const rows = await target.rows<PlanRow>(
    `select nid, room_id, version, timeline, backfill, done from import_rooms join rooms using (nid)
     where nid > $1 and ${IS_DUE} order by nid limit 1000`,
    [afterNid],
  );
  return rows.map(({ nid, room_id: roomId, version, timeline, backfill, done }) => ({
    room: { nid, roomId, version: ROOM_VERSIONS[version] },
    done: done ?? notBegun(nid),
    timeline,
    backfill,
    isBegun: done !== null,
  }));
}

export async function saveProgress(target: Target, rooms: readonly RoomProgress[]): Promise<void> {
  await target.rows(
    `update import_rooms set done = given from jsonb_array_elements($1) given where nid = (given->'nid')::integer`,
    [JSON.stringify(rooms)],
  );
}
