import { isRoomVersionId, parseJson, receivePdu, ROOM_VERSIONS } from '@ganglion/protocol';
import type { RoomTask } from '@ganglion/rooms';
import { asTheyAre, partOf, step } from '../accounts/steps.ts';

interface Row {
  origin: string;
  room_id: string;
  event_id: string;
  event_json: string;
  room_version: string | null;
}

/** Synapse has checked their signatures and acknowledged them, so their servers will not send them again. */
const staged = step({
  kind: 'received events that wait',
  query: `
    select origin, s.room_id, event_id, event_json, room_version
    from federation_inbound_events_staging s join rooms on rooms.room_id = s.room_id`,
  order: 'received_ts',
  prepare: asTheyAre<Row>,
  table: 'room_tasks',
  subject: (row) => `${row.event_id} from ${row.origin}`,
  convert({ origin, room_id, event_json: text, room_version: version }) {
    if (version === null || !isRoomVersionId(version)) throw new Error("Its room's version is not supported.");
    const { eventId, json } = receivePdu(ROOM_VERSIONS[version], parseJson(text)).event;
    return {
      room_id,
      lane: 'events',
      task: JSON.stringify({ kind: 'receive', origin, eventId, json } satisfies RoomTask),
    };
  },
});

export const incomingPart = partOf('what was received', [staged]);
