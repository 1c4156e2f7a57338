import { toColumn } from '@ganglion/platform';
import type { FinalContext } from '../part.ts';
import { isActive } from './users.ts';

export interface OfDevice {
  user_id: string;
  device_id: string | null;
}

export type WithSerial<Row> = Row & { serial: number | undefined };

/** For `devices d`. The hidden rows stand for cross-signing keys. */
export const IS_KEPT_DEVICE = `
  not coalesce(d.hidden, false) and ${isActive('d.user_id')}
  and not exists (select 1 from dehydrated_devices dry where dry.user_id = d.user_id and dry.device_id = d.device_id)`;

/** A condition for a table's rows. Synapse leaves some behind when it deletes a device. */
export const hasKeptDevice = (table: string): string => `exists (
  select 1 from devices d where d.user_id = ${table}.user_id and d.device_id = ${table}.device_id and ${IS_KEPT_DEVICE}
)`;

export const deviceNameOf = (row: OfDevice): string => `${row.user_id} ${row.device_id ?? ''}`;

/** Adds the serial that each row's device has been given, with one query for a page. */
export async function* withSerials<Row extends OfDevice>(
  pages: AsyncIterable<Row[]>,
  { target }: FinalContext,
): AsyncIterable<WithSerial<Row>[]> {
  for await (const page of pages) {
    const found = await target.rows<{ nid: number | null }>(
      `select (select nid from devices where user_id = w.user_id and device_id = w.device_id)
       from unnest($1::text[], $2::text[]) with ordinality as w(user_id, device_id, n) order by n`,
      [page.map((row) => toColumn(row.user_id)), page.map((row) => row.device_id && toColumn(row.device_id))],
    );
    yield page.map((row, index) => ({ ...row, serial: found[index]?.nid ?? undefined }));
  }
}

export function serialOf({ serial }: WithSerial<unknown>): number {
  if (serial === undefined) throw new Error('It has no device that was imported.');
  return serial;
}
