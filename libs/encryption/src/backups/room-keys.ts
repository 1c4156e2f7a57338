import {
  batchesOf,
  Database,
  fromColumn,
  jsonObject,
  JsonStream,
  JsonText,
  mapGradually,
  MatrixError,
  MIB,
  overQuota,
  stringifyResponse,
  toColumn,
  tooLarge,
} from '@ganglion/platform';
import { MAX_EVENT_BYTES } from '@ganglion/protocol';
import { Injectable } from '@nestjs/common';
import { sql } from 'kysely';
import { z } from 'zod';
import { READ_ROOM_KEYS, STORE_ROOM_KEYS } from './functions.ts';
import { deleteKeys } from './key-deletion.ts';
import { columnOrNull, noSuchBackup, versionNumber, type BackupContents, type Scope } from './versions.ts';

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

type Row = BackedUpKey<string> & { room_id: string; session_id: string };

/** Over all of an account's backups. It holds about five million real keys. */
const QUOTA_BYTES = 4096 * MIB;
/** What one statement stores or reads. */
const PAGE = { count: 1000, bytes: MIB, sizeOf: (row: Row) => Buffer.byteLength(row.session_data) };

function rowOf(roomId: string, sessionId: string, key: BackedUpKey): Row {
  const json = JSON.stringify(key.session_data);
  if (Buffer.byteLength(json) > MAX_EVENT_BYTES) throw tooLarge(`session_data may be at most ${MAX_EVENT_BYTES} bytes`);
  return { ...key, room_id: toColumn(roomId), session_id: toColumn(sessionId), session_data: json };
}

function* rowsOf(rooms: KeysByRoom<BackedUpKey>): Generator<Row> {
  for (const [roomId, { sessions }] of rooms)
    for (const [sessionId, key] of sessions) yield rowOf(roomId, sessionId, key);
}

/** One that is not full is the last. */
const isFull = (page: readonly Row[]): boolean =>
  page.length >= PAGE.count || page.reduce((sum, row) => sum + PAGE.sizeOf(row), 0) >= PAGE.bytes;

function keyOf({ room_id: room, session_id: session, ...key }: Row): BackedUpKey<JsonText> {
  return { ...key, session_data: new JsonText(key.session_data) };
}

const nameOf = (column: string): string => `${JSON.stringify(fromColumn(column))}:`;
const memberOf = (row: Row): string => nameOf(row.session_id) + stringifyResponse(keyOf(row));

/** The keys in a backup. */
@Injectable()
export class RoomKeys {
  constructor(private readonly db: Database) {}

  /**
   * Of two keys for one session, the better stays: verified, then from an earlier message, then less forwarded. Many
   * keys are stored page by page, so a failure may leave some of them stored.
   */
  async store(userId: string, version: string, rooms: KeysByRoom<BackedUpKey>): Promise<BackupContents> {
    const [first = [], ...others] = await mapGradually(batchesOf(rowsOf(rooms), PAGE), (page) => page);
    let contents = await this.storePage(userId, version, first);
    for (const page of others) contents = await this.storePage(userId, version, page);
    return contents;
  }

  /** Holds all that it reads, so a client's request for more than one session needs `stream`. */
  async read(
    userId: string,
    version: string,
    { roomId, sessionId }: Scope,
  ): Promise<KeysByRoom<BackedUpKey<JsonText>>> {
    const rooms: KeysByRoom<BackedUpKey<JsonText>> = new Map();
    for await (const page of this.pages(await this.require(userId, version), { roomId, sessionId })) {
      for (const row of page) {
        const keys = rooms.get(fromColumn(row.room_id)) ?? { sessions: new Map<string, BackedUpKey<JsonText>>() };
        keys.sessions.set(fromColumn(row.session_id), keyOf(row));
        rooms.set(fromColumn(row.room_id), keys);
      }
    }
    return rooms;
  }

  /** The `rooms` of a whole backup, or the `sessions` of one room. */
  async stream(userId: string, version: string, roomId?: string): Promise<JsonStream> {
    const backup = await this.require(userId, version);
    return new JsonStream(() => (roomId === undefined ? this.roomsText(backup) : this.sessionsText(backup, roomId)));
  }

  async delete(userId: string, version: string, scope: Scope): Promise<BackupContents> {
    await this.require(userId, version);
    const contents = await deleteKeys(this.db, userId, versionNumber(version), scope);
    if (contents === undefined) throw noSuchBackup();
    return contents;
  }

  private async storePage(userId: string, version: string, rows: readonly Row[]): Promise<BackupContents> {
    const [current] = await this.db.rows(sql<BackupContents & { version: string; is_full: boolean }>`
      select current_version::text as version, new_etag::text as etag, new_count as count, is_full
      from ${STORE_ROOM_KEYS.id}(${userId}, ${versionNumber(version)}, ${JSON.stringify(rows)}, ${QUOTA_BYTES})
    `);
    if (current === undefined) throw noSuchBackup();
    if (current.version !== version) {
      const extra = { current_version: current.version };
      throw new MatrixError(403, 'M_WRONG_ROOM_KEYS_VERSION', 'That is not the current backup', extra);
    }
    if (current.is_full) {
      throw overQuota('key_backup_bytes', `Your key backups may hold ${QUOTA_BYTES} bytes. Delete an old one.`);
    }
    return { etag: current.etag, count: current.count };
  }

  private async require(userId: string, version: string): Promise<number> {
    const [backup] = await this.db.rows(sql<{ nid: number }>`
      select nid from key_backups where user_id = ${userId} and version = ${versionNumber(version)} and not deleted
    `);
    if (backup === undefined) throw noSuchBackup();
    return backup.nid;
  }

  private async *roomsText(backup: number): AsyncGenerator<string> {
    let room: string | undefined;
    for await (const page of this.pages(backup, {})) {
      let text = '';
      for (const row of page) {
        if (row.room_id === room) text += ',';
        else text += `${room === undefined ? '{' : '}},'}${nameOf(row.room_id)}{"sessions":{`;
        text += memberOf(row);
        room = row.room_id;
      }
      yield text;
    }
    yield room === undefined ? '{}' : '}}}';
  }

  private async *sessionsText(backup: number, roomId: string): AsyncGenerator<string> {
    let separator = '{';
    for await (const page of this.pages(backup, { roomId })) {
      yield separator + page.map(memberOf).join(',');
      separator = ',';
    }
    yield separator === '{' ? '{}' : '}';
  }

  /** In the order of rooms and sessions, whose IDs are never empty. No page is empty. */
  private async *pages(backup: number, { roomId, sessionId }: Scope): AsyncGenerator<Row[]> {
    let [room, session] = ['', ''];
    for (;;) {
      const page = await this.db.rows(sql<Row>`
        select room_id, session_id, first_message_index, forwarded_count, is_verified, session_data
        from ${READ_ROOM_KEYS.id}(
          ${backup}, ${columnOrNull(roomId)}, ${columnOrNull(sessionId)}, ${room}, ${session}, ${PAGE.count}, ${PAGE.bytes}
        )
      `);
      const last = page.at(-1);
      if (last === undefined) return;
      yield page;
      if (!isFull(page)) return;
      [room, session] = [last.room_id, last.session_id];
    }
  }
}
