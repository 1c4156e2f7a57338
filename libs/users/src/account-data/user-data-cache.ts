import {
  fromColumn,
  inScope,
  LogCache,
  sharedScope,
  type Database,
  type LogFollower,
  type Metrics,
} from '@ganglion/platform';
import { sql } from 'kysely';
import { DEVICE_LIST_CHANGED } from '../devices/entries.ts';
import { ACCOUNT_DATA_SET, ACCOUNT_DATA_STALE } from './entries.ts';
import { Item, UserData } from './user-data.ts';

const MAX_USERS = 20_000;
/** What a query for many users brings of each one's data. The rest takes a query of its own. */
const BATCHED_BYTES = 128 * 1024;

interface Row<Json> {
  user_id: string;
  room_id: string;
  type: string;
  position: number;
  json: Json;
}

interface Entry {
  readonly data: UserData;
  /** What was set at this position or later may be missing. */
  unreadFrom: number;
  reading?: Promise<void>;
}

const itemOf = (row: Row<unknown>, json: string): Item =>
  new Item(row.room_id, fromColumn(row.type), row.position, json);

const isWhole = ({ unreadFrom, reading }: Entry): boolean => unreadFrom === Infinity && reading === undefined;

/** Users' account data, which the log keeps true. It may run ahead of the follower. */
export class UserDataCache {
  private readonly cache: LogCache<Entry>;

  constructor(
    private readonly db: Database,
    follower: LogFollower,
    metrics: Metrics,
  ) {
    this.cache = new LogCache(metrics, { name: 'account_data', max: MAX_USERS, load: (userIds) => this.load(userIds) });
    const reset = (): void => this.cache.clear();
    follower.subscribe(ACCOUNT_DATA_SET, {
      apply: ({ userId, roomId, type, json }, position) =>
        this.cache.update(userId, ({ data }) => data.add(new Item(roomId, type, position, json))),
      reset,
    });
    follower.subscribe(ACCOUNT_DATA_STALE, {
      apply: ({ userId, isSet }, position) => {
        if (isSet) this.cache.update(userId, (entry) => (entry.unreadFrom = Math.min(entry.unreadFrom, position)));
        else this.cache.delete(userId);
      },
      reset,
    });
    // A device that is deleted takes its notification settings with it.
    follower.subscribe(DEVICE_LIST_CHANGED, { apply: ({ userId }) => this.cache.delete(userId), reset });
  }

  async of(userId: string): Promise<UserData> {
    const entry = await this.cache.get(userId);
    if (!isWhole(entry)) await this.complete(userId, entry);
    return entry.data;
  }

  async ofAll(userIds: readonly string[]): Promise<Map<string, UserData>> {
    const all = new Map<string, UserData>();
    for (const [userId, entry] of await this.cache.getMany(userIds)) {
      if (!isWhole(entry)) await this.complete(userId, entry);
      all.set(userId, entry.data);
    }
    return all;
  }

  private async load(userIds: string[]): Promise<(userId: string) => Entry> {
    const rows = await this.db.rows(sql<Row<string | null>>`
      select user_id, room_id, type, position, case
        when sum(octet_length(json)) over (partition by user_id order by position) <= ${BATCHED_BYTES} then json
      end as json
      from account_data where user_id = any(${userIds}::text[])
    `);
    const byUser = Map.groupBy(rows, (row) => row.user_id);
    return (userId) => {
      const entry = { data: new UserData(), unreadFrom: Infinity };
      for (const row of byUser.get(userId) ?? []) {
        if (row.json === null) entry.unreadFrom = Math.min(entry.unreadFrom, row.position);
        else entry.data.add(itemOf(row, row.json));
      }
      return entry;
    };
  }

  /** A read that is under way may have begun too early, so it may take a second. */
  private async complete(userId: string, entry: Entry): Promise<void> {
    await entry.reading;
    if (entry.reading === undefined && entry.unreadFrom !== Infinity)
      entry.reading = inScope(sharedScope(), () => this.readRest(userId, entry));
    await entry.reading;
  }

  private async readRest(userId: string, entry: Entry): Promise<void> {
    const from = entry.unreadFrom;
    entry.unreadFrom = Infinity;
    try {
      const rows = await this.db.rows(sql<Row<string>>`
        select user_id, room_id, type, position, json from account_data where user_id = ${userId} and position >= ${from}
      `);
      for (const row of rows) entry.data.add(itemOf(row, row.json));
      // So that it is measured again.
      this.cache.update(userId, () => undefined);
    } catch (error) {
      entry.unreadFrom = Math.min(entry.unreadFrom, from);
      throw error;
    } finally {
      entry.reading = undefined;
    }
  }
}
