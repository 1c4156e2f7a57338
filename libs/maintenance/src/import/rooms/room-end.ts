import { MAX_PREV_EVENTS, stateKeyOf } from '@ganglion/protocol';
import type { Flag, Source } from '../source/source.ts';

/** Where Synapse has left a room. */
export interface RoomEnd {
  /** Synapse keeps no current state for a room that it is not in. Then this has only its own users' member events. */
  readonly state: Map<string, string>;
  isResident: boolean;
  /** The newest that Ganglion can keep. None if the last that happened was an invite or the like, from outside. */
  extremities: string[];
}

interface Row {
  room_id: string;
  event_id: string;
}

type Ordered = Row & { stream_ordering: number; outlier: Flag };

export async function roomEndsOf(source: Source, roomIds: readonly string[]): Promise<(roomId: string) => RoomEnd> {
  const ends = new Map<string, RoomEnd>();
  const endOf = (roomId: string): RoomEnd => {
    const end = ends.get(roomId) ?? { state: new Map<string, string>(), isResident: false, extremities: [] };
    ends.set(roomId, end);
    return end;
  };
  const entries = await source.rows<Row & { type: string; state_key: string }>(
    'select room_id, type, state_key, event_id from current_state_events where room_id = any($1)',
    [roomIds],
  );
  for (const row of entries) {
    const end = endOf(row.room_id);
    end.isResident = true;
    end.state.set(stateKeyOf(row.type, row.state_key), row.event_id);
  }

  const left = roomIds.filter((roomId) => !endOf(roomId).isResident);
  const outsideAt = new Map<string, number>();
  const members =
    left.length === 0
      ? []
      : await source.rows<Ordered & { user_id: string }>(
          `select m.room_id, user_id, m.event_id, stream_ordering, outlier
           from local_current_membership m join events e on e.event_id = m.event_id
           where m.room_id = any($1) order by stream_ordering`,
          [left],
        );
  for (const row of members) {
    endOf(row.room_id).state.set(stateKeyOf('m.room.member', row.user_id), row.event_id);
    if (row.outlier) outsideAt.set(row.room_id, row.stream_ordering);
  }

  const extremities = await source.rows<Ordered>(
    `select x.room_id, x.event_id, stream_ordering, outlier
     from event_forward_extremities x join events e on e.event_id = x.event_id
     where x.room_id = any($1) order by stream_ordering desc`,
    [roomIds],
  );
  for (const [roomId, rows] of Map.groupBy(extremities, (row) => row.room_id)) {
    if ((outsideAt.get(roomId) ?? -Infinity) > (rows[0]?.stream_ordering ?? 0)) continue;
    const settled = rows.filter((row) => !row.outlier);
    endOf(roomId).extremities = settled.slice(0, MAX_PREV_EVENTS).map((row) => row.event_id);
  }
  return endOf;
}
