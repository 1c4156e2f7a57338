import type { Database } from '@ganglion/platform';
import { sql } from 'kysely';
import { DELETE_ROOM_KEYS } from './functions.ts';
import { columnOrNull, type BackupContents, type Scope } from './versions.ts';

const KEYS_PER_STATEMENT = 2000;

/** Deletes any number of a backup's keys, with no long statement. Gives nothing if the backup has no row. */
export async function deleteKeys(
  db: Database,
  userId: string,
  version: number,
  { roomId, sessionId }: Scope = {},
): Promise<BackupContents | undefined> {
  for (;;) {
    const [row] = await db.rows(sql<BackupContents & { removed: number }>`
      select new_etag::text as etag, new_count as count, removed from ${DELETE_ROOM_KEYS.id}(
        ${userId}, ${version}, ${columnOrNull(roomId)}, ${columnOrNull(sessionId)}, ${KEYS_PER_STATEMENT}
      )
    `);
    if (row?.removed !== KEYS_PER_STATEMENT) return row && { etag: row.etag, count: row.count };
  }
}
