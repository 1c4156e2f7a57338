import { Database, deleteInBatches, LogFollower, ServerIdentity } from '@ganglion/platform';
import { changeAt, MemberCounts, Memberships } from '@ganglion/rooms';
import { Injectable } from '@nestjs/common';
import { sql } from 'kysely';
import type { RemoteKey } from './formats.ts';
import { STORE_REMOTE_DEVICE_LIST } from './functions.ts';

/** A list with more devices is asked for each time. */
export const MAX_CACHED_DEVICES = 1000;

/** Copies of remote users' keys. A server sends updates only while a room is shared, so only then is a copy good. */
@Injectable()
export class DeviceListCache {
  constructor(
    private readonly db: Database,
    private readonly follower: LogFollower,
    private readonly memberships: Memberships,
    private readonly counts: MemberCounts,
    private readonly identity: ServerIdentity,
  ) {}

  /** `missing` are those who have no copy, and could have one. */
  async read(userIds: readonly string[]): Promise<{ found: Map<string, RemoteKey[]>; missing: Set<string> }> {
    const [lists] = await Promise.all([
      this.db.rows(sql<{ user_id: string; since: number; keys: RemoteKey[] | null }>`
        select user_id, since, (select json_agg(k) from remote_keys k where k.user_id = l.user_id) as keys
        from fresh_device_lists l where user_id = any(${userIds}::text[])
      `),
      this.memberships.ofAll(userIds),
    ]);
    const found = new Map<string, RemoteKey[]>();
    for (const { user_id: userId, since, keys } of lists) {
      if (await this.hasSharedSince(userId, since)) found.set(userId, keys ?? []);
    }
    const missing = new Set<string>();
    for (const userId of userIds) {
      if (!found.has(userId) && (await this.hasSharedSince(userId, this.follower.position))) missing.add(userId);
    }
    return { found, missing };
  }

  /** Fetches a user's list, and keeps it. */
  async fill(userId: string, fetch: () => Promise<{ streamId?: number; keys: RemoteKey[] }>): Promise<RemoteKey[]> {
    const { position } = this.follower;
    const { streamId = null, keys } = await fetch();
    if (keys.length <= MAX_CACHED_DEVICES) {
      await this.db.rows(
        sql`select ${STORE_REMOTE_DEVICE_LIST.id}(${userId}, ${streamId}, ${position}, ${JSON.stringify(keys)})`,
      );
    }
    return keys;
  }

  /** `read` already passes these over. */
  async deleteUnshared(): Promise<void> {
    const isShared = sql`exists (
      select from user_ids u
      join memberships theirs on theirs.user_nid = u.nid and theirs.is_current and theirs.membership = 'join'
      join memberships ours on ours.room_nid = theirs.room_nid and ours.is_current and ours.membership = 'join'
      join user_ids local on local.nid = ours.user_nid join accounts a on a.user_id = local.user_id
      where u.user_id = remote_device_lists.user_id
    )`;
    await deleteInBatches(this.db, 'remote_device_lists', sql`not ${isShared}`);
  }

  /** Whether the user and this server have both been in one room all the time from a position until now. */
  private async hasSharedSince(userId: string, since: number): Promise<boolean> {
    const { serverName } = this.identity;
    for (const [roomId, history] of await this.memberships.of(userId)) {
      const last = history.at(-1);
      if (last?.value !== 'join' || changeAt(history, since) !== last) continue;
      if (await this.counts.hasServerSince(roomId, serverName, since)) return true;
    }
    return false;
  }
}
