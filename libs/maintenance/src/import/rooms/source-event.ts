import { messageOf } from '@ganglion/platform';
import {
  encodePdu,
  isJsonObject,
  MAX_DEPTH,
  parseImportedPdu,
  type BuiltEvent,
  type JsonObject,
  type RoomVersion,
} from '@ganglion/protocol';
import type { Problem } from '../problems.ts';
import type { Flag } from '../source/source.ts';

export interface Room {
  readonly nid: number;
  readonly roomId: string;
  readonly version: RoomVersion;
}

export interface EventRow {
  stream_ordering: number;
  topological_ordering: number;
  event_id: string;
  outlier: Flag;
  rejection_reason: string | null;
  received_ts: number | null;
  json: string | null;
  internal_metadata: string | null;
  state_group: number | null;
}

/** One of Synapse's events, with its text as it was signed. */
export interface SourceEvent extends BuiltEvent {
  readonly stream: number;
  readonly depth: number;
  readonly receivedAt: number | undefined;
  readonly isOutlier: boolean;
  readonly isRejected: boolean;
  /** The state after it. */
  readonly stateGroup: number | undefined;
  readonly unsigned: JsonObject;
  /** Synapse's flags, such as `soft_failed`. */
  readonly metadata: JsonObject;
}

/** An `EventRow` for each of the rows `e` that `events` selects. */
export const eventRowsOf = (events: string): string => `
  select e.stream_ordering, e.topological_ordering, e.event_id, e.outlier, e.rejection_reason, e.received_ts,
    j.json, j.internal_metadata, g.state_group
  from (
    select stream_ordering, topological_ordering, event_id, outlier, rejection_reason, received_ts from events ${events}
  ) e
  left join event_json j on j.event_id = e.event_id left join event_to_state_groups g on g.event_id = e.event_id
`;

function eventOf({ roomId, version }: Room, row: EventRow): SourceEvent {
  if (row.json === null) throw new Error('It has no row in event_json.');
  const { pdu, unsigned } = parseImportedPdu(row.json);
  const metadata: unknown = JSON.parse(row.internal_metadata ?? '{}');
  return {
    eventId: row.event_id,
    roomId,
    pdu,
    // Synapse took numbers into later room versions too, before it checked for them.
    json: encodePdu({ ...version, lenientNumbers: true }, pdu),
    stream: row.stream_ordering,
    depth: Math.min(row.topological_ordering, MAX_DEPTH),
    receivedAt: row.received_ts ?? undefined,
    isOutlier: Boolean(row.outlier),
    isRejected: row.rejection_reason !== null,
    stateGroup: row.state_group ?? undefined,
    unsigned,
    metadata: isJsonObject(metadata) ? metadata : {},
  };
}

/** Under which a room's problems are kept, apart for the two parts that are copied again separately. */
export const scopeOf = (roomId: string, stream: number): string => `${stream < 0 ? 'backfill' : 'timeline'} ${roomId}`;

export function readEvents(
  room: Room,
  rows: readonly EventRow[],
  onProblem: (problem: Problem) => void,
): SourceEvent[] {
  const events: SourceEvent[] = [];
  for (const row of rows) {
    try {
      events.push(eventOf(room, row));
    } catch (error) {
      const scope = scopeOf(room.roomId, row.stream_ordering);
      onProblem({ kind: 'events', subject: row.event_id, reason: `${messageOf(error)} (in ${room.roomId})`, scope });
    }
  }
  return events;
}
