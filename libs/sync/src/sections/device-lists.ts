import { SignedUsers } from '@ganglion/encryption';
import { Database, LogFollower, Metrics, type RecentLog } from '@ganglion/platform';
import type { Token } from '@ganglion/timeline';
import { DEVICE_LIST_CHANGED } from '@ganglion/users';
import { Injectable } from '@nestjs/common';
import { sql } from 'kysely';
import { recentEntries } from '../recent-entries.ts';
import { Roommates } from '../roommates.ts';
import type { Stretch } from '../sync-window.ts';

export interface DeviceLists {
  changed: string[];
  left: string[];
}

/** Clients also encrypt to those who are invited. */
const COUNTED = ['join', 'invite'] as const;

/** Whose keys a client must fetch again, and whose it may stop tracking. Also for `/keys/changes`. */
@Injectable()
export class DeviceListsSection {
  private readonly recent: RecentLog<{ userId: string; position: number }>;

  constructor(
    private readonly db: Database,
    private readonly roommates: Roommates,
    private readonly signed: SignedUsers,
    follower: LogFollower,
    metrics: Metrics,
  ) {
    this.recent = recentEntries(DEVICE_LIST_CHANGED, ({ userId }) => userId, follower, metrics);
  }

  /** After one of Synapse's tokens, anyone's devices may have changed. */
  async build(stretch: Stretch, token?: Token): Promise<DeviceLists> {
    if (!token?.isTranslated) return this.within(stretch);
    const [{ left }, { changed }] = await Promise.all([this.within(stretch), this.within({ ...stretch, since: 0 })]);
    return { changed: [...new Set([stretch.session.userId, ...changed])], left };
  }

  private async within(stretch: Stretch): Promise<DeviceLists> {
    const { session, since, upTo } = stretch;
    const [updated, signed, { came, went }] = await Promise.all([
      this.updated(stretch),
      this.signed.between(session.userId, since, upTo),
      this.roommates.turnover(stretch, COUNTED),
    ]);
    const sharing = new Set(await this.roommates.among(stretch, [...went.union(updated)], COUNTED));
    return {
      changed: [...new Set([...updated.intersection(sharing), ...came, ...signed])],
      left: [...went.difference(sharing)],
    };
  }

  private async updated({ rooms, session, since, upTo }: Stretch): Promise<Set<string>> {
    // The table keeps only each user's last change, so one past `upTo` may hide one within it.
    const changes =
      this.recent.all(since, upTo) ??
      (await this.db.rows(sql<{ userId: string }>`
        select user_id as "userId" from device_list_changes c
        where position > ${since} and (user_id = ${session.userId} or exists (
          select from user_ids u join memberships m on m.user_nid = u.nid join rooms r on r.nid = m.room_nid
          where u.user_id = c.user_id and r.room_id = any(${[...rooms.keys()]}::text[])
        ))
      `));
    return new Set(changes.map(({ userId }) => userId));
  }
}
