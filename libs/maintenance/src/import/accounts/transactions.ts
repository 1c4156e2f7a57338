import { toColumn } from '@ganglion/platform';
import { transactionOf } from '@ganglion/users';
import type { FinalContext, Part } from '../part.ts';
import { dateOf } from './columns.ts';
import { hasKeptDevice, serialOf, withSerials, type OfDevice, type WithSerial } from './device-serials.ts';
import { partOf, step } from './steps.ts';

interface Sent extends OfDevice {
  event_id: string;
  room_id: string;
  type: string;
  redacts: string | null;
  txn_id: string;
  inserted_ts: number;
}

/** A client knows its own event by the transaction ID that comes with it in a sync. */
async function* markingEvents(pages: AsyncIterable<Sent[]>, context: FinalContext): AsyncIterable<WithSerial<Sent>[]> {
  for await (const page of withSerials(pages, context)) {
    await context.target.rows(
      `update events set transaction_device = sent.device, transaction_id = sent.id
       from unnest($1::text[], $2::bigint[], $3::text[]) as sent(event_id, device, id)
       where events.event_id = any($1) and events.event_id = sent.event_id and sent.device is not null`,
      [page.map((row) => row.event_id), page.map((row) => row.serial), page.map((row) => toColumn(row.txn_id))],
    );
    yield page;
  }
}

/** Synapse does not record the path, by which ours are scoped. Clients send a redaction to `/redact`. */
const pathOf = ({ room_id: roomId, type, redacts }: Sent): string[] =>
  redacts === null ? ['send', roomId, type] : ['redact', roomId, redacts];

const transactions = step({
  kind: 'transaction IDs',
  query: `
    select t.user_id, t.device_id, t.event_id, t.room_id, t.txn_id, t.inserted_ts, e.type, r.redacts
    from event_txn_id_device_id t join events e on e.event_id = t.event_id left join redactions r on r.event_id = t.event_id
    where ${hasKeptDevice('t')}`,
  prepare: markingEvents,
  table: 'transactions',
  subject: (row) => row.event_id,
  convert: (row) => ({
    device_nid: serialOf(row),
    key: transactionOf({ deviceSerial: serialOf(row) }, pathOf(row), row.txn_id).key,
    event_id: row.event_id,
    created_at: dateOf(row.inserted_ts),
  }),
});

export const transactionsPart: Part = partOf('transaction IDs', [transactions]);
