import type { EntryKind, Migration } from '@ganglion/platform';

export type ReceiptType = 'm.read' | 'm.read.private';

/** The thread ID of a receipt that covers every thread. */
export const UNTHREADED = '';
export const MAIN_THREAD = 'main';

export interface NewReceipt {
  readonly roomId: string;
  readonly userId: string;
  readonly type: ReceiptType;
  readonly threadId: string;
  readonly eventId: string;
  readonly eventPosition: number;
  readonly ts: number;
}

export interface Receipt extends NewReceipt {
  /** Of the receipt itself, in the log. */
  readonly position: number;
}

export const RECEIPT_SENT: EntryKind<NewReceipt> = { name: 'receipt' };

/** A receipt only ever moves forward, so that a slow device cannot undo what a faster one has read. */
export const receiptsMigration: Migration = {
  name: 'receipts-1',
  sql: `
    create table receipts (
      position bigint not null,
      event_position bigint not null,
      ts bigint not null,
      user_id text not null,
      room_id text collate "C" not null,
      type text not null,
      thread_id text not null,
      event_id text not null,
      primary key (user_id, room_id, type, thread_id)
    );
    create index on receipts (room_id, position);

    create function log_write_receipt(first_position bigint, args jsonb) returns jsonb language plpgsql as $$
    begin
      insert into receipts as r values (
        first_position, (args->>'eventPosition')::bigint, (args->>'ts')::bigint,
        args->>'userId', args->>'roomId', args->>'type', args->>'threadId', args->>'eventId'
      )
      on conflict (user_id, room_id, type, thread_id) do update
      set position = excluded.position, event_position = excluded.event_position, ts = excluded.ts,
        event_id = excluded.event_id
      where r.event_position < excluded.event_position;
      return case when not found then '"behind"'::jsonb end;
    end $$;
  `,
};
