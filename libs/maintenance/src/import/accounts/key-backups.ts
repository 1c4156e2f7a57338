import { ROOM_KEY_BYTES } from '@ganglion/encryption';
import { toColumn } from '@ganglion/platform';
import type { FinalContext, Part } from '../part.ts';
import type { Flag } from '../source/source.ts';
import { isSet, objectText } from './columns.ts';
import { asTheyAre, partOf, step } from './steps.ts';

interface Backup {
  user_id: string;
  version: number;
  algorithm: string;
  auth_data: string;
  deleted: Flag;
  etag: number | null;
}

interface RoomKey {
  user_id: string;
  version: number;
  room_id: string;
  session_id: string;
  first_message_index: number | null;
  forwarded_count: number | null;
  is_verified: Flag;
  session_data: string;
}

/** The deleted ones are kept, so that no version number comes to mean a second backup. */
const backups = step({
  kind: 'key backups',
  query: 'select user_id, version, algorithm, auth_data, deleted, etag from e2e_room_keys_versions',
  prepare: asTheyAre<Backup>,
  table: 'key_backups',
  subject: (row) => `${row.user_id} ${row.version}`,
  convert: (row) => ({
    user_id: row.user_id,
    version: row.version,
    algorithm: toColumn(row.algorithm),
    auth_data: isSet(row.deleted) ? '{}' : objectText(row.auth_data),
    deleted: isSet(row.deleted),
    etag: row.etag ?? 0,
  }),
});

async function* withBackups(
  pages: AsyncIterable<RoomKey[]>,
  { target }: FinalContext,
): AsyncIterable<{ key: RoomKey; backup: number | undefined }[]> {
  for await (const page of pages) {
    const found = await target.rows<{ name: string; nid: number }>(
      `select version || user_id as name, nid from key_backups where user_id = any($1) and not deleted`,
      [[...new Set(page.map((key) => toColumn(key.user_id)))]],
    );
    const nids = new Map(found.map(({ name, nid }) => [name, nid]));
    yield page.map((key) => ({ key, backup: nids.get(`${key.version}${key.user_id}`) }));
  }
}

const roomKeys = step({
  kind: 'backed-up room keys',
  query: `
    select user_id, version, room_id, session_id, first_message_index, forwarded_count, is_verified, session_data
    from e2e_room_keys join e2e_room_keys_versions using (user_id, version) where deleted = 0`,
  prepare: withBackups,
  table: 'room_keys',
  subject: ({ key }) => `${key.user_id} ${key.version} ${key.room_id} ${key.session_id}`,
  convert({ key, backup }) {
    if (backup === undefined) throw new Error('Its backup was not imported.');
    return {
      backup_nid: backup,
      room_id: toColumn(key.room_id),
      session_id: toColumn(key.session_id),
      is_verified: isSet(key.is_verified),
      first_message_index: key.first_message_index ?? 0,
      forwarded_count: key.forwarded_count ?? 0,
      session_data: objectText(key.session_data),
    };
  },
});

async function measureBackups({ target }: FinalContext): Promise<void> {
  await target.rows(`
    update key_backups set count = held.count, bytes = held.bytes
    from (
      select backup_nid, count(*), sum(${ROOM_KEY_BYTES.installedName}(room_id, session_id, session_data)) as bytes
      from room_keys group by backup_nid
    ) held
    where nid = backup_nid
  `);
}

export const keyBackupsPart: Part = partOf('key backups', [backups, roomKeys], { finish: measureBackups });
