import {
  announcementOf,
  DeviceLists,
  hasKeys,
  publishedOf,
  updatesTo,
  type KeyEdu,
  type Published,
} from '@ganglion/encryption';
import { Database } from '@ganglion/platform';
import { Injectable } from '@nestjs/common';
import { sql } from 'kysely';
import { bytesOfItem, eduText, MAX_BATCH_BYTES, type Item } from '../queue/outbox.ts';
import { Audience } from './audience.ts';

function itemsOf(userId: string, edus: readonly KeyEdu[], servers: ReadonlySet<string>): Item[] {
  const destinations = [...servers];
  const items = edus.map(({ edu_type: type, content }): Item => ({
    kind: 'device_list',
    topic: `${type} ${userId}`,
    edu: eduText(type, content),
    destinations,
  }));
  if (items.reduce((sum, item) => sum + bytesOfItem(item), 0) <= MAX_BATCH_BYTES) return items;
  // A server that gets only the last update sees a gap, and fetches the whole list.
  return items.filter((item) => item === items.findLast(({ topic }) => topic === item.topic));
}

/** Turns local users' devices and cross-signing keys into EDUs. */
@Injectable()
export class DeviceItems {
  constructor(
    private readonly db: Database,
    private readonly lists: DeviceLists,
    private readonly audience: Audience,
  ) {}

  /** For a change at a position. Nothing if nobody is to hear of it, or if a later change has overtaken it. */
  async updates(userId: string, position: number): Promise<{ items: Item[]; published: string } | undefined> {
    const servers = await this.audience.ofUser(userId, position);
    if (servers.size === 0) return undefined;
    const [list, [before]] = await Promise.all([
      this.lists.of(userId),
      this.db.rows(sql<{ json: string; lastLoss: number }>`
        select json, position as "lastLoss" from published_device_lists, log_last_loss where user_id = ${userId}
      `),
    ]);
    if (list.position > position) return undefined;
    const published = before && (JSON.parse(before.json) as Published);
    // Servers may have had updates since, which a failover has lost. They are then told to fetch the whole list.
    const edus = updatesTo(list, published && published.position >= before.lastLoss ? published : undefined);
    return { items: itemsOf(userId, edus, servers), published: JSON.stringify(publishedOf(list)) };
  }

  /** For the servers that a user's join brings them together with. */
  async announcement(userId: string, servers: ReadonlySet<string>): Promise<Item[]> {
    return servers.size === 0 ? [] : itemsOf(userId, announcementOf(await this.lists.of(userId)), servers);
  }

  /** The users whose devices have changed in the last ten minutes. */
  async recentlyChanged(): Promise<string[]> {
    // Positions are in the order of time, and have an index.
    const rows = await this.db.rows(sql<{ user_id: string }>`
      select user_id from device_list_changes where position > coalesce((
        select position from device_list_changes where changed_at <= now() - interval '10 minutes'
        order by position desc limit 1
      ), 0)
    `);
    return rows.map((row) => row.user_id);
  }

  /**
   * For servers that have joined the room of these users, whose devices have changed recently. They fetch lists when
   * they need them, but may have done so before their join reached us, and would then miss a change made in between.
   */
  async recentChanges(userIds: readonly string[], servers: readonly string[], position: number): Promise<Item[]> {
    const items: Item[] = [];
    for (const userId of userIds) {
      const strangers = new Set(servers).difference(await this.audience.ofUser(userId, position - 1));
      const list = strangers.size > 0 ? await this.lists.of(userId) : undefined;
      if (list && hasKeys(list)) items.push(...itemsOf(userId, announcementOf(list), strangers));
    }
    return items;
  }
}
