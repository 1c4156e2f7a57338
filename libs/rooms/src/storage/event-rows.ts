import { fromColumn, type Database, type EntryKind } from '@ganglion/platform';
import { parseStoredPdu } from '@ganglion/protocol';
import { sql, type RawBuilder } from 'kysely';
import { storedEvent, type EventRecord, type StoredEvent } from './stored-event.ts';

interface Related {
  eventId: string;
  json: string;
  position: number | null;
}

export interface EventRow {
  room_id: string;
  event_id: string;
  position: number;
  json: string;
  written_at: number;
  thread_id: string | null;
  transaction_device: number | null;
  transaction_id: string | null;
  replaces: Related | null;
  redacts: Related | null;
  redacted_by: Related | null;
}

const related = (name: string): string => `
  case when e.${name}_nid is not null then (
    select json_build_object('eventId', event_id, 'json', json, 'position', position)
    from events where nid = e.${name}_nid
  ) end as ${name}`;

const columns = (roomId: string, position: string): RawBuilder<unknown> =>
  sql.raw(`
    ${roomId}, e.event_id, ${position} as position, e.json, e.written_at, e.thread_id, e.transaction_device,
    e.transaction_id, ${['replaces', 'redacts', 'redacted_by'].map(related).join(',')}
  `);

/** The columns of an `EventRow`, for a query in which `e` is the event and `r` its room. */
export const EVENT_COLUMNS = columns('r.room_id', 'coalesce(e.position, 0)');

/** The same for the event of `s`, a row of `room_state`, with the position at which it came into force. */
export const STATE_COLUMNS = columns('r.room_id', 's.position');

/** The same for a row `e` that has the columns of `measured`. */
export const MEASURED_COLUMNS = columns('e.room_id', 'e.position');

function redactionTarget({ eventId, json }: Related): EventRecord['redacts'] {
  const { type, state_key: stateKey } = parseStoredPdu(json);
  return { eventId, stateKey: stateKey === undefined ? undefined : [type, stateKey] };
}

function recordOf(row: EventRow): EventRecord {
  const { transaction_device: deviceSerial, transaction_id: id } = row;
  return {
    eventId: row.event_id,
    roomId: row.room_id,
    json: row.json,
    writtenAt: row.written_at,
    threadId: row.thread_id ?? undefined,
    transaction: deviceSerial === null || id === null ? undefined : { deviceSerial, id: fromColumn(id) },
    replaces: row.replaces ? { ...row.replaces, position: row.replaces.position ?? undefined } : undefined,
    redacts: row.redacts ? redactionTarget(row.redacts) : undefined,
    redactedBy: row.redacted_by ?? undefined,
  };
}

export function eventOf(row: EventRow): StoredEvent {
  return storedEvent(recordOf(row), row.position);
}

async function rowsAt(db: Database, positions: readonly number[]): Promise<EventRow[]> {
  return db.rows(sql<EventRow>`
    select ${EVENT_COLUMNS} from events e join rooms r on r.nid = e.room_nid
    where e.position = any(${positions}::bigint[])
  `);
}

export const ROOM_EVENT: EntryKind<EventRecord> = {
  name: 'event',
  load: async (db, positions) => new Map((await rowsAt(db, positions)).map((row) => [row.position, recordOf(row)])),
  concerns({ roomId, json }) {
    const member = json.includes('"m.room.member"') ? parseStoredPdu(json).state_key : undefined;
    return member === undefined ? [roomId] : [roomId, member];
  },
};
