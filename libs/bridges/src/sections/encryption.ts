import { KeyCounts } from '@ganglion/encryption';
import { Database, fromColumn, JsonText } from '@ganglion/platform';
import { MemberChanges, RoomMembers } from '@ganglion/rooms';
import type { AppService } from '@ganglion/users';
import { Injectable } from '@nestjs/common';
import { sql } from 'kysely';
import type { Changes, DeviceChange, EventChange } from '../changes.ts';
import { Interests, PRESENT, type FollowsRoom } from '../interests.ts';

function byUserAndDevice<Device extends DeviceChange>(devices: Device[], valueOf: (device: Device) => unknown): object {
  return Object.fromEntries(
    [...Map.groupBy(devices, ({ userId }) => userId)].map(([userId, own]) => [
      userId,
      Object.fromEntries(own.map((device) => [fromColumn(device.deviceId), valueOf(device)])),
    ]),
  );
}

/** What MSC3202 and MSC4203 add to a transaction. */
@Injectable()
export class EncryptionSection {
  constructor(
    private readonly db: Database,
    private readonly counts: KeyCounts,
    private readonly members: RoomMembers,
    private readonly changes: MemberChanges,
    private readonly interests: Interests,
  ) {}

  /** Leaves out the fields that would be empty. */
  async build(service: AppService, changes: Changes, follows: FollowsRoom, upTo: number): Promise<object> {
    const [messages, lists, counts] = await Promise.all([
      this.messages(changes.toDevice),
      this.deviceLists(service, changes, follows, upTo),
      // A message often means that a key was claimed, which the log may have forgotten after a long outage.
      this.keyCounts([...changes.keyCounts, ...changes.toDevice]),
    ]);
    return { ...messages, ...lists, ...counts };
  }

  private async messages(wanted: readonly DeviceChange[]): Promise<object | undefined> {
    if (wanted.length === 0) return undefined;
    const rows = await this.db.rows(sql<{ user_id: string; device_id: string; json: string }>`
      select user_id, device_id, json from unnest(
        ${wanted.map(({ deviceSerial }) => deviceSerial)}::bigint[], ${wanted.map(({ position }) => position)}::bigint[]
      ) as w(device_nid, position)
      join to_device_messages using (device_nid, position) join devices on nid = device_nid order by position
    `);
    const messages = rows.map(({ user_id: userId, device_id: deviceId, json }) => {
      const address = JSON.stringify({ to_user_id: userId, to_device_id: fromColumn(deviceId) });
      return new JsonText(`${address.slice(0, -1)},${json.slice(1)}`);
    });
    return { 'de.sorunome.msc2409.to_device': messages };
  }

  private async deviceLists(
    service: AppService,
    { events, deviceLists }: Changes,
    follows: FollowsRoom,
    upTo: number,
  ): Promise<object | undefined> {
    const moved = new Set((await Promise.all(events.map((event) => this.movedBy(event, follows)))).flat());
    const changed = await this.interests.amongUsers(service, [...moved, ...deviceLists.map((c) => c.userId)], upTo);
    const left = moved.difference(changed);
    if (changed.size + left.size === 0) return undefined;
    return { 'org.matrix.msc3202.device_lists': { changed: [...changed], left: [...left] } };
  }

  /** Whom the event may have brought into the service's sight, or taken out of it. */
  private async movedBy({ roomId, position, memberJson }: EventChange, follows: FollowsRoom): Promise<string[]> {
    if (memberJson === null) return [];
    const [did, does] = [follows(roomId, position - 1), follows(roomId, position)];
    if (did !== does) {
      const members = await this.members.of(roomId);
      return PRESENT.flatMap((membership) => members.withMembership(membership, position));
    }
    const updates = does ? await this.changes.within([roomId], { after: position - 1, upTo: position }) : [];
    return updates.map(({ userId }) => userId);
  }

  private async keyCounts(changes: readonly DeviceChange[]): Promise<object | undefined> {
    if (changes.length === 0) return undefined;
    const distinct = [...new Map(changes.map((change) => [change.deviceSerial, change])).values()];
    const devices = await Promise.all(distinct.map(async (each) => ({ ...each, ...(await this.counts.of(each)) })));
    return {
      'org.matrix.msc3202.device_one_time_keys_count': byUserAndDevice(devices, (d) => d.oneTimeKeys),
      'org.matrix.msc3202.device_unused_fallback_key_types': byUserAndDevice(devices, (d) => d.unusedFallbackKeyTypes),
    };
  }
}
