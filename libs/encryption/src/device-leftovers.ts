import { deleteInBatches, type Database } from '@ganglion/platform';
import { sql } from 'kysely';

const DEVICES_AT_ONCE = 100;

/** Deletes the messages and one-time keys that were too many to go in the same commit as their devices. */
export async function deleteDeviceLeftovers(db: Database): Promise<void> {
  for (;;) {
    const rows = await db.builder.selectFrom('device_leftovers').select('device_nid').limit(DEVICES_AT_ONCE).execute();
    if (rows.length === 0) return;
    const isTheirs = sql`device_nid = any(${rows.map((row) => row.device_nid)}::bigint[])`;
    await deleteInBatches(db, 'to_device_messages', isTheirs);
    await deleteInBatches(db, 'one_time_keys', isTheirs);
    await db.rows(sql`delete from device_leftovers where ${isTheirs}`);
  }
}
