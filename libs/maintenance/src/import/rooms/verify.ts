import { batchesOf, fromColumn } from '@ganglion/platform';
import { stateKeyOf } from '@ganglion/protocol';
import { FOR_EVER } from '@ganglion/rooms';
import type { FinalContext } from '../part.ts';
import { roomEndsOf, type RoomEnd } from './room-end.ts';

interface RoomRow {
  nid: number;
  room_id: string;
  extremities: string[];
  entries: number;
}

interface EntryRow {
  room_nid: number;
  type: string;
  state_key: string;
  event_id: string | null;
}

const ENTRIES_AT_ONCE = 20_000;

function stateDifference(end: RoomEnd, rows: readonly EntryRow[]): string | undefined {
  const state = new Map(rows.map((row) => [stateKeyOf(fromColumn(row.type), fromColumn(row.state_key)), row.event_id]));
  const keys = new Set([...end.state.keys(), ...(end.isResident ? state.keys() : [])]);
  const [key, ...others] = keys.values().filter((each) => state.get(each) !== end.state.get(each));
  if (key === undefined) return undefined;
  const [theirs, ours] = [end.state.get(key) ?? 'nothing', state.get(key) ?? 'nothing'];
  return `the state has ${theirs} in Synapse and ${ours} in Ganglion for ${key}, and differs in ${others.length} more entries`;
}

/** One that was reported as unreadable has been replaced by the event before it. */
async function extremityDifference({ target }: FinalContext, end: RoomEnd, room: RoomRow): Promise<string | undefined> {
  const [theirs, ours] = [end.extremities, room.extremities].map((ids) => ids.toSorted().join(', ') || 'none');
  if (theirs === ours) return undefined;
  const reported = await target.number(
    `select count(*) from import_problems where kind = 'events' and subject = any($1)`,
    [end.extremities],
  );
  return reported > 0 && ours !== 'none'
    ? undefined
    : `the forward extremities are ${theirs} in Synapse and ${ours} in Ganglion`;
}

async function compare(context: FinalContext, rooms: readonly RoomRow[]): Promise<string[]> {
  const [endOf, entries] = await Promise.all([
    roomEndsOf(
      context.source,
      rooms.map((room) => room.room_id),
    ),
    context.target.rows<EntryRow>(
      `select room_nid, k.type, k.state_key, (select event_id from events where nid = event_nid)
       from unnest($1::integer[]) room cross join lateral (
         select * from room_state where room_nid = room and is_member = any(array[false, true]) and replaced_at = ${FOR_EVER} offset 0
       ) s cross join lateral (select * from state_keys where nid = s.key_nid offset 0) k`,
      [rooms.map(({ nid }) => nid)],
    ),
  ]);
  const byRoom = Map.groupBy(entries, (row) => row.room_nid);
  const differences: string[] = [];
  for (const room of rooms) {
    const end = endOf(room.room_id);
    for (const text of [
      stateDifference(end, byRoom.get(room.nid) ?? []),
      await extremityDifference(context, end, room),
    ])
      if (text !== undefined) differences.push(`In ${room.room_id}, ${text}.`);
  }
  return differences;
}

/** Compares every room's current state and forward extremities, as they are stored, with Synapse's. */
export async function verifyRooms(context: FinalContext): Promise<string[]> {
  const { target, progress } = context;
  progress.begin("Verifying rooms' state", await target.number('select count(*) from rooms'), 'rooms');
  const differences: string[] = [];
  for (let after = 0; ;) {
    const rooms = await target.rows<RoomRow>(
      `select nid, room_id, array(select event_id from events where event_id = any(r.extremities)) as extremities, (
         select count(*) from room_state where room_nid = r.nid and is_member = any(array[false, true]) and replaced_at = ${FOR_EVER}
       ) as entries
       from rooms r where nid > $1 order by nid limit 500`,
      [after],
    );
    if (rooms.length === 0) return differences;
    for (const batch of batchesOf(rooms, {
      count: Infinity,
      bytes: ENTRIES_AT_ONCE,
      sizeOf: ({ entries }) => entries,
    })) {
      differences.push(...(await compare(context, batch)));
      progress.advance(batch.length);
    }
    after = rooms.at(-1)?.nid ?? after;
  }
}
