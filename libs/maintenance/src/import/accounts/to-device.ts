import { idFromSynapse } from '@ganglion/encryption';
import type { Part } from '../part.ts';
import { dateOf, objectText } from './columns.ts';
import { deviceNameOf, hasKeptDevice, serialOf, withSerials, type OfDevice } from './device-serials.ts';
import { asTheyAre, partOf, step } from './steps.ts';

const DAY_MS = 24 * 60 * 60 * 1000;

/** A position is Synapse's stream ID, so that a client's token from Synapse acknowledges just what it had received. */
const inboxes = step({
  kind: 'to-device messages',
  query: `select user_id, device_id, stream_id, message_json from device_inbox i where ${hasKeptDevice('i')}`,
  prepare: withSerials<OfDevice & { stream_id: number; message_json: string }>,
  table: 'to_device_messages',
  subject: (row) => `${deviceNameOf(row)} ${row.stream_id}`,
  convert: (row) => ({ device_nid: serialOf(row), position: row.stream_id, json: objectText(row.message_json) }),
});

/** A server repeats only what it has had no answer to, so Synapse's last day is enough. */
const received = step({
  kind: 'IDs of received to-device messages',
  query: `
    select origin, message_id, max(received_ts) as received_ts from device_federation_inbox
    where received_ts > (select max(received_ts) - ${DAY_MS} from device_federation_inbox) group by 1, 2`,
  prepare: asTheyAre<{ origin: string; message_id: string; received_ts: number }>,
  table: 'received_to_device',
  subject: (row) => `${row.origin} ${row.message_id}`,
  convert: (row) => ({
    origin: row.origin,
    message_id: idFromSynapse(row.message_id),
    received_at: dateOf(row.received_ts),
  }),
});

export const toDevicePart: Part = partOf('to-device messages', [inboxes, received]);
