import { batchesOf, Database, deleteInBatches, LogFollower, ServerIdentity, yieldIfDue } from '@ganglion/platform';
import { serverNameOf } from '@ganglion/protocol';
import { MemberCounts, Memberships } from '@ganglion/rooms';
import { Injectable } from '@nestjs/common';
import { sql } from 'kysely';
import { KEY_OVERHEAD_BYTES } from '../keys/formats.ts';
import { KEY_BATCH } from '../keys/key-store.ts';
import type { RemoteKey } from './formats.ts';
import { STORE_REMOTE_DEVICE_LIST } from './functions.ts';
import type { KeyBudget } from './key-budget.ts';
import { SharedRooms } from './shared-rooms.ts';

/** A list with more devices is asked for each time. */
export const MAX_CACHED_DEVICES = 1000;

interface Copy {
  readonly user_id: string;
  readonly since: number;
  readonly bytes: number;
}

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

  /** `missing` are those who have no copy, and could have one. A copy that is over the budget is passed over. */
  async read(
    userIds: readonly string[],
    budget: KeyBudget,
  ): Promise<{ found: Map<string, RemoteKey[]>; missing: Set<string> }> {
    const shared = new SharedRooms(this.counts, this.identity.serverName);
    const usable: Copy[] = [];
    const missing = new Set<string>();
    for (const batch of batchesOf(userIds, { ...KEY_BATCH, sizeOf: (userId) => userId.length })) {
      const [copies, roomsOf] = await Promise.all([this.copiesOf(batch), this.memberships.ofAll(batch)]);
      for (const userId of batch) {
        await yieldIfDue();
        const [copy, rooms] = [copies.get(userId), roomsOf.get(userId)];
        if (copy && (await shared.since(rooms, copy.since))) {
          if (budget.tryTake(serverNameOf(userId) ?? '', copy.bytes)) usable.push(copy);
        } else if (await shared.since(rooms, this.follower.position)) missing.add(userId);
      }
    }
    return { found: await this.keysOf(usable), missing };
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

  private async copiesOf(userIds: readonly string[]): Promise<Map<string, Copy>> {
    const copies = await this.db.rows(sql<Copy>`
      select user_id, since, (
        select coalesce(sum(
          octet_length(json) + octet_length(name) + coalesce(octet_length(display_name), 0) + ${KEY_OVERHEAD_BYTES}
        ), 0) from remote_keys k where k.user_id = l.user_id
      ) as bytes
      from fresh_device_lists l where user_id = any(${userIds}::text[])
    `);
    return new Map(copies.map((copy) => [copy.user_id, copy]));
  }

  /** Leaves out a copy that has gone meanwhile. */
  private async keysOf(copies: readonly Copy[]): Promise<Map<string, RemoteKey[]>> {
    const found = new Map<string, RemoteKey[]>();
    for (const batch of batchesOf(copies, { ...KEY_BATCH, sizeOf: ({ bytes }) => bytes })) {
      const lists = await this.db.rows(sql<{ user_id: string; keys: RemoteKey[] | null }>`
        select user_id, (select json_agg(k) from remote_keys k where k.user_id = l.user_id) as keys
        from fresh_device_lists l where user_id = any(${batch.map((copy) => copy.user_id)}::text[])
      `);
      for (const { user_id: userId, keys } of lists) found.set(userId, keys ?? []);
    }
    return found;
  }
}
