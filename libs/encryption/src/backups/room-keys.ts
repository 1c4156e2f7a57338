import { Database, fromColumn, jsonObject, JsonText, MatrixError, toColumn, tooLarge } from '@ganglion/platform';
import { MAX_EVENT_BYTES } from '@ganglion/protocol';
import { Injectable } from '@nestjs/common';
import { sql } from 'kysely';
import { z } from 'zod';
import { DELETE_ROOM_KEYS, STORE_ROOM_KEYS } from './functions.ts';
import { noSuchBackup, versionNumber } from './versions.ts';

export const backedUpKey = z.object({
  first_message_index: z.int().min(0),
  forwarded_count: z.int().min(0),
  is_verified: z.boolean(),
  session_data: jsonObject,
});

export type BackedUpKey<Data = z.infer<typeof jsonObject>> = Omit<z.infer<typeof backedUpKey>, 'session_data'> & {
  session_data: Data;
};

/** By room ID, and then by session ID. */
export type KeysByRoom<Key> = Map<string, { sessions: Map<string, Key> }>;

export interface BackupContents {
  readonly etag: string;
  readonly count: number;
}

/** A whole backup, one room in it, or one session of that room. */
export interface Scope {
  readonly roomId?: string;
  readonly sessionId?: string;
}

type Row = BackedUpKey<string> & { room_id: string; session_id: string };

function rowOf(roomId: string, sessionId: string, key: BackedUpKey): Row {
  const json = JSON.stringify(key.session_data);
  if (Buffer.byteLength(json) > MAX_EVENT_BYTES) throw tooLarge(`session_data may be at most ${MAX_EVENT_BYTES} bytes`);
  return { ...key, room_id: toColumn(roomId), session_id: toColumn(sessionId), session_data: json };
}

const columnOrNull = (text: string | undefined): string | null => (text === undefined ? null : toColumn(text));

/** The keys in a backup. */
@Injectable()
export class RoomKeys {
  constructor(private readonly db: Database) {}

  /** Of two keys for one session, the better stays: verified, then from an earlier message, then less forwarded. */
  async store(userId: string, version: string, rooms: KeysByRoom<BackedUpKey>): Promise<BackupContents> {
    const rows = [...rooms].flatMap(([roomId, { sessions }]) =>
      [...sessions].map(([sessionId, key]) => rowOf(roomId, sessionId, key)),
    );
    const [current] = await this.db.rows(sql<BackupContents & { version: string }>`
      select version::text, etag::text, count
      from ${STORE_ROOM_KEYS.id}(${userId}, ${versionNumber(version)}, ${JSON.stringify(rows)})
    `);
    if (current === undefined) throw noSuchBackup();
    if (current.version !== version) {
      const extra = { current_version: current.version };
      throw new MatrixError(403, 'M_WRONG_ROOM_KEYS_VERSION', 'That is not the current backup', extra);
    }
    return { etag: current.etag, count: current.count };
  }

  async read(
    userId: string,
    version: string,
    { roomId, sessionId }: Scope,
  ): Promise<KeysByRoom<BackedUpKey<JsonText>>> {
    const rows = await this.db.rows(sql<Row | { room_id: null }>`
      select room_id, session_id, first_message_index, forwarded_count, is_verified, session_data
      from key_backups left join room_keys on backup_nid = nid
        ${roomId === undefined ? sql`` : sql`and room_id = ${toColumn(roomId)}`}
        ${sessionId === undefined ? sql`` : sql`and session_id = ${toColumn(sessionId)}`}
      where user_id = ${userId} and version = ${versionNumber(version)} and not deleted
    `);
    if (rows.length === 0) throw noSuchBackup();
    const rooms: KeysByRoom<BackedUpKey<JsonText>> = new Map();
    for (const row of rows) {
      if (row.room_id === null) continue;
      const { room_id: room, session_id: session, ...key } = row;
      const keys = rooms.get(fromColumn(room)) ?? { sessions: new Map<string, BackedUpKey<JsonText>>() };
      keys.sessions.set(fromColumn(session), { ...key, session_data: new JsonText(key.session_data) });
      rooms.set(fromColumn(room), keys);
    }
    return rooms;
  }

  async delete(userId: string, version: string, { roomId, sessionId }: Scope): Promise<BackupContents> {
    const [contents] = await this.db.rows(sql<BackupContents>`
      select etag::text, count
      from ${DELETE_ROOM_KEYS.id}(${userId}, ${versionNumber(version)}, ${columnOrNull(roomId)}, ${columnOrNull(sessionId)})
    `);
    if (contents === undefined) throw noSuchBackup();
    return contents;
  }
}
