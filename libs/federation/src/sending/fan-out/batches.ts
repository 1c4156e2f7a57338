import { Database, ServerIdentity } from '@ganglion/platform';
import { serverNameOf } from '@ganglion/protocol';
import { MemberChanges, MemberLists, RoomServers } from '@ganglion/rooms';
import { UNTHREADED } from '@ganglion/timeline';
import { Injectable } from '@nestjs/common';
import { bytesOfItem, eduText, MAX_BATCH_BYTES, type Batch, type Item } from '../queue/outbox.ts';
import { ActivityItems } from './activity-items.ts';
import { Audience } from './audience.ts';
import { changesAfter, type Change, type OutgoingReceipt } from './changes.ts';
import { DeviceItems } from './device-items.ts';

const POSITIONS_AT_ONCE = 10;

function receiptItem({ roomId, userId, threadId, eventId, ts }: OutgoingReceipt, destinations: string[]): Item {
  const receipt = { event_ids: [eventId], data: { ts, thread_id: threadId === UNTHREADED ? undefined : threadId } };
  const edu = eduText('m.receipt', { [roomId]: { 'm.read': { [userId]: receipt } } });
  return { kind: 'receipt', topic: `m.receipt ${roomId} ${userId} ${threadId}`, edu, destinations };
}

/** Works out what a stretch of the log has for which servers. It writes nothing. */
@Injectable()
export class Batches {
  constructor(
    private readonly db: Database,
    private readonly audience: Audience,
    private readonly devices: DeviceItems,
    private readonly activity: ActivityItems,
    private readonly changes: MemberChanges,
    private readonly servers: RoomServers,
    private readonly lists: MemberLists,
    private readonly identity: ServerIdentity,
  ) {}

  /** It may end before `head`. Nothing if there is no change to look at. */
  async after(after: number, head: number): Promise<Batch | undefined> {
    const { changes, upTo } = await changesAfter(this.db, after, head);
    if (changes.length === 0) return undefined;
    const published = new Map<string, string>();
    const items: Item[] = [];
    const waiting = [...Map.groupBy(changes, ({ position }) => position)];
    for (let bytes = 0; waiting.length > 0;) {
      const parts = await Promise.all(waiting.splice(0, POSITIONS_AT_ONCE).map((each) => this.at(...each)));
      for (const part of parts) {
        for (const item of part.items) items.push(item);
        for (const [userId, json] of part.published) published.set(userId, json);
        bytes += part.items.reduce((sum, item) => sum + bytesOfItem(item), 0);
        if (bytes > MAX_BATCH_BYTES) return { after, upTo: part.upTo, items, published };
      }
    }
    return { after, upTo, items, published };
  }

  /** The cursor is a position, so the changes at one are queued together. */
  private async at(position: number, changes: readonly Change[]): Promise<Omit<Batch, 'after'>> {
    const published = new Map<string, string>();
    const items = await Promise.all(changes.map((change) => this.itemsOf(change, published)));
    return { upTo: position, items: items.flat().filter(({ destinations }) => destinations.length > 0), published };
  }

  private async itemsOf(change: Change, published: Map<string, string>): Promise<Item[]> {
    switch (change.kind) {
      case 'event':
        return [
          { kind: 'pdu', topic: change.roomId, event: change.nid, destinations: await this.audience.ofEvent(change) },
        ];
      case 'receipt':
        return [receiptItem(change, await this.audience.ofRoom(change.roomId, change.position))];
      case 'to_device':
        return [{ kind: 'to_device', edu: change.edu, destinations: [change.destination] }];
      case 'devices': {
        const updates = await this.devices.updates(change.userId, change.position);
        if (updates) published.set(change.userId, updates.published);
        return updates?.items ?? [];
      }
      case 'joins':
        return this.introductions(change.roomId, change.position);
    }
  }

  /** For the local users and other servers that come to share a room. */
  private async introductions(roomId: string, position: number): Promise<Item[]> {
    const updates = await this.changes.within([roomId], { after: position - 1, upTo: position });
    const joiners = updates.flatMap(({ userId, membership }) => (membership === 'join' ? userId : []));
    const servers = new Set(await this.audience.ofRoom(roomId, position));
    const items: Item[] = [];
    for (const userId of joiners.filter((userId) => this.identity.owns(userId))) {
      const strangers = servers.difference(await this.audience.ofUser(userId, position - 1));
      items.push(...(await this.devices.announcement(userId, strangers)));
      items.push(...this.activity.introductions([userId], [...strangers]));
    }
    const joining = servers.intersection(new Set(joiners.map(serverNameOf)));
    const arrived = joining.size > 0 ? [...joining.difference(await this.servers.at(roomId, position - 1))] : [];
    if (arrived.length === 0) return items;
    const residentsAmong = async (userIds: string[]): Promise<string[]> => [
      ...(await this.lists.joinedAmong(
        [roomId],
        position - 1,
        new Set(userIds.filter((id) => this.identity.owns(id))),
      )),
    ];
    const changed = await residentsAmong(await this.devices.recentlyChanged());
    const changes = await this.devices.recentChanges(changed, arrived, position);
    return [...items, ...changes, ...this.activity.introductions(await residentsAmong(this.activity.users()), arrived)];
  }
}
