import { own } from '@ganglion/protocol';
import { positionOfSynapseEvent } from '@ganglion/rooms';
import { UNTHREADED } from '@ganglion/timeline';
import type { Part } from '../part.ts';
import { objectIn } from './columns.ts';
import { asTheyAre, partOf, step } from './steps.ts';

interface Receipt {
  user_id: string;
  room_id: string;
  type: string;
  thread_id: string | null;
  event_id: string;
  stream_ordering: number | null;
  data: string;
}

const RECEIPTS = `receipts_linearized r where receipt_type in ('m.read', 'm.read.private')`;

/**
 * Unread counts are worked out from these. A receipt's place comes from the stream ordering that Synapse noted with it,
 * so it holds even if its event has been purged.
 */
const receipts = step({
  kind: 'receipts',
  query: `
    select user_id, room_id, receipt_type as type, thread_id, event_id, data, coalesce(
      event_stream_ordering, (select stream_ordering from events e where e.event_id = r.event_id and e.room_id = r.room_id)
    ) as stream_ordering
    from ${RECEIPTS}`,
  prepare: asTheyAre<Receipt>,
  table: 'receipts',
  subject: (row) => `${row.user_id} ${row.room_id} ${row.type} ${row.thread_id ?? ''}`,
  convert({ stream_ordering: ordering, thread_id: threadId, data, ...row }, { head }) {
    const ts = own(objectIn(data), 'ts');
    return {
      ...row,
      thread_id: threadId ?? UNTHREADED,
      position: head,
      event_position: Math.min(positionOfSynapseEvent(Math.max(ordering ?? 0, 0)), head),
      ts: typeof ts === 'number' ? Math.trunc(ts) : 0,
      is_outgoing: false,
    };
  },
  sourceCount: `select count(*) from ${RECEIPTS}`,
});

export const receiptsPart: Part = partOf('receipts', [receipts]);
