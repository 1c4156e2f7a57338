import { Database, fromColumn, invalidParam, JsonText, overQuota, toColumn, tooLarge } from '@ganglion/platform';
import { MAX_EVENT_BYTES, type JsonObject } from '@ganglion/protocol';
import { Injectable } from '@nestjs/common';
import { sql } from 'kysely';
import { CREATE_KEY_BACKUP, DELETE_KEY_BACKUP, ERASE_KEY_BACKUPS } from './functions.ts';
import { deleteKeys } from './key-deletion.ts';
import { noSuchBackup, versionNumber } from './versions.ts';

export interface BackupInfo {
  readonly version: string;
  readonly algorithm: string;
  readonly auth_data: JsonText;
  readonly etag: string;
  readonly count: number;
}

type Row = Omit<BackupInfo, 'auth_data'> & { auth_data: string };

const MAX_VERSIONS = 1000;

function authDataJson(authData: JsonObject): string {
  const json = JSON.stringify(authData);
  if (Buffer.byteLength(json) > MAX_EVENT_BYTES) throw tooLarge(`auth_data may be at most ${MAX_EVENT_BYTES} bytes`);
  return json;
}

/** A user's backups, each of which is a version. The newest that is not deleted is the current one. */
@Injectable()
export class KeyBackups {
  constructor(private readonly db: Database) {}

  async create(userId: string, algorithm: string, authData: JsonObject): Promise<string> {
    const { version } = await this.db.row(sql<{ version: string | null }>`
      select ${CREATE_KEY_BACKUP.id}(
        ${userId}, ${toColumn(algorithm)}, ${authDataJson(authData)}, ${MAX_VERSIONS}
      )::text as version
    `);
    if (version === null) {
      throw overQuota('key_backup_versions', `You may have ${MAX_VERSIONS} key backups. Delete an old one.`);
    }
    return version;
  }

  /** With no version, the current one. */
  async describe(userId: string, version?: string): Promise<BackupInfo> {
    const [row] = await this.db.rows(sql<Row>`
      select version::text, algorithm, auth_data, etag::text, count from key_backups b
      where user_id = ${userId} and not deleted ${version === undefined ? sql`` : sql`and version = ${versionNumber(version)}`}
      order by b.version desc limit 1
    `);
    if (row === undefined) throw noSuchBackup();
    return { ...row, algorithm: fromColumn(row.algorithm), auth_data: new JsonText(row.auth_data) };
  }

  async update(userId: string, version: string, algorithm: string, authData: JsonObject): Promise<void> {
    const backup = await this.describe(userId, version);
    if (backup.algorithm !== algorithm) throw invalidParam("A backup's algorithm cannot change");
    await this.db.builder
      .updateTable('key_backups')
      .set({ auth_data: authDataJson(authData) })
      .where('user_id', '=', userId)
      .where('version', '=', versionNumber(version))
      .where('deleted', '=', false)
      .execute();
  }

  /** Succeeds also for a backup that is already deleted. */
  async delete(userId: string, version: string): Promise<void> {
    if ((await this.remove(userId, versionNumber(version))) === 0) throw noSuchBackup();
  }

  async erase(userId: string): Promise<void> {
    await this.remove(userId, null);
    await this.db.rows(sql`select ${ERASE_KEY_BACKUPS.id}(${userId})`);
  }

  /** Deletes the keys that a worker left behind when it died. */
  async finishDeletions(): Promise<void> {
    const unfinished = await this.db.rows(sql<{ user_id: string; version: number }>`
      select user_id, version from key_backups where deleted and count > 0
    `);
    for (const { user_id: userId, version } of unfinished) await deleteKeys(this.db, userId, version);
  }

  /** With no version, all of them. Gives how many there were. */
  private async remove(userId: string, wanted: number | null): Promise<number> {
    const backups = await this.db.rows(sql<{ version: number; count: number }>`
      select version, count from ${DELETE_KEY_BACKUP.id}(${userId}, ${wanted})
    `);
    for (const { version, count } of backups) if (count > 0) await deleteKeys(this.db, userId, version);
    return backups.length;
  }
}
