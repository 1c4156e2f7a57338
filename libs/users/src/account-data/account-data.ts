import {
  Database,
  deleteInBatches,
  LogFollower,
  LogWriter,
  Metrics,
  overloaded,
  rewriteEntries,
  toColumn,
  tooLarge,
} from '@ganglion/platform';
import type { JsonObject } from '@ganglion/protocol';
import { Injectable } from '@nestjs/common';
import { sql } from 'kysely';
import { ACCOUNT_DATA_SET } from './entries.ts';
import { ERASE_ACCOUNT_DATA, SET_ACCOUNT_DATA } from './functions.ts';
import { UserDataCache } from './user-data-cache.ts';
import { IGNORED_USERS, ignoredIn, Item, type UserData } from './user-data.ts';

const MAX_BYTES = 1024 * 1024;
/** A user's data is cached whole, and sent whole in a first sync. */
const MAX_TOTAL_BYTES = 16 * 1024 * 1024;
/** The list goes to PostgreSQL with every page of events. */
const MAX_IGNORED_USERS = 10_000;
const MAX_ATTEMPTS = 200;

@Injectable()
export class AccountData {
  private readonly cache: UserDataCache;

  constructor(
    private readonly db: Database,
    private readonly log: LogWriter,
    private readonly follower: LogFollower,
    metrics: Metrics,
  ) {
    this.cache = new UserDataCache(db, follower, metrics);
  }

  /** It may run ahead of the follower. */
  of(userId: string): Promise<UserData> {
    return this.cache.of(userId);
  }

  ofAll(userIds: readonly string[]): Promise<Map<string, UserData>> {
    return this.cache.ofAll(userIds);
  }

  async set(userId: string, roomId: string, type: string, content: JsonObject): Promise<void> {
    await this.write(userId, roomId, type, content, undefined);
  }

  /** Loses no concurrent change: `change` is called again if one comes between. It gives nothing to change nothing. */
  async update(
    userId: string,
    roomId: string,
    type: string,
    change: (content: JsonObject) => JsonObject | undefined,
  ): Promise<void> {
    for (let attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
      const current = (await this.of(userId)).get(type, roomId);
      const content = change(current?.content ?? {});
      if (content === undefined || (await this.write(userId, roomId, type, content, current?.position ?? 0))) return;
    }
    throw overloaded();
  }

  delete(userId: string, roomId: string, type: string): Promise<void> {
    return this.update(userId, roomId, type, (content) => (Object.keys(content).length > 0 ? {} : undefined));
  }

  /** The quota has room for 80,000 rows, so they go before the log's lock is taken. */
  async erase(userId: string): Promise<void> {
    await deleteInBatches(this.db, 'account_data', sql`user_id = ${userId}`);
    await this.log.write(ERASE_ACCOUNT_DATA, { userId });
  }

  /** Puts the log's rows from before `accountDataLogMigration` through its trigger. */
  stripFromLog(): Promise<void> {
    return rewriteEntries(this.db, ACCOUNT_DATA_SET);
  }

  private async write(
    userId: string,
    roomId: string,
    type: string,
    content: JsonObject,
    replaces: number | undefined,
  ): Promise<boolean> {
    const json = JSON.stringify(content);
    if (Buffer.byteLength(json) > MAX_BYTES)
      throw tooLarge(`One type of account data may be at most ${MAX_BYTES} bytes`);
    const data = await this.of(userId);
    if (type === IGNORED_USERS && ignoredIn(content).length > Math.max(MAX_IGNORED_USERS, data.ignoredUsers.length))
      throw tooLarge(`You may ignore at most ${MAX_IGNORED_USERS} users`, 'ignored_users');
    const growth = new Item(roomId, type, 0, json).size - (data.get(type, roomId)?.size ?? 0);
    if (growth > 0 && data.size + growth > MAX_TOTAL_BYTES) {
      throw tooLarge(`All your account data together may be at most ${MAX_TOTAL_BYTES} bytes`, 'account_data');
    }
    const result = await this.log.write(SET_ACCOUNT_DATA, { userId, roomId, type: toColumn(type), json, replaces });
    if (!result.committed) await this.follower.reach(result.refusal);
    return result.committed;
  }
}
