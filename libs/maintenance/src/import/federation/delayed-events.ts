import { toColumn } from '@ganglion/platform';
import { dateOf, isSet, objectText, textOrNull } from '../accounts/columns.ts';
import { asTheyAre, partOf, serverSuffix, step } from '../accounts/steps.ts';
import type { Flag } from '../source/source.ts';

interface Row {
  delay_id: string;
  user_id: string;
  is_guest: Flag;
  room_id: string;
  event_type: string;
  state_key: string | null;
  content: string | Buffer;
  origin_server_ts: number | null;
  delay: number;
  send_ts: number;
}

/** Clients go on using their IDs. One that came due during the move is sent when the server starts. */
const waiting = step({
  kind: 'delayed events',
  query: `
    select delay_id, name as user_id, is_guest, room_id, event_type, state_key, content, origin_server_ts, delay, send_ts
    from delayed_events join users on name = '@' || user_localpart || $1 where deactivated = 0`,
  values: serverSuffix,
  prepare: asTheyAre<Row>,
  table: 'delayed_events',
  // Its ID is enough to send or cancel it.
  subject: (row) => `${row.user_id}'s in ${row.room_id}, due at ${row.send_ts}`,
  convert: (row) => ({
    delay_id: row.delay_id,
    user_id: row.user_id,
    is_guest: isSet(row.is_guest),
    room_id: row.room_id,
    type: toColumn(row.event_type),
    state_key: textOrNull(row.state_key),
    content: objectText(row.content.toString()),
    origin_server_ts: row.origin_server_ts,
    delay_ms: row.delay,
    running_since: dateOf(row.send_ts - row.delay),
    due_at: dateOf(row.send_ts),
  }),
});

export const delayedEventsPart = partOf('delayed events', [waiting]);
