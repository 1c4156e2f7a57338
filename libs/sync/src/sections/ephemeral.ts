import { LogFollower, Metrics, type RecentLog } from '@ganglion/platform';
import type { JsonObject } from '@ganglion/protocol';
import type { RoomRange } from '@ganglion/rooms';
import {
  allowsRoom,
  allowsSender,
  allowsType,
  EphemeralFollower,
  RECEIPT_SENT,
  receiptContent,
  ReceiptStore,
  typistsOf,
  type Receipt,
} from '@ganglion/timeline';
import { Injectable } from '@nestjs/common';
import { recentEntries } from '../recent-entries.ts';
import type { SyncWindow } from '../sync-window.ts';
import { newest } from './limit.ts';

/** By room ID, the content of an `m.receipt` event with those of the receipts that the user is to see. */
export function receiptsShown({ session, data, filter }: SyncWindow, receipts: Receipt[]): Map<string, JsonObject> {
  const shown = receipts.filter(
    ({ type, userId }) =>
      (type === 'm.read' || userId === session.userId) &&
      allowsSender(filter.room?.ephemeral ?? {}, userId) &&
      !data.ignores(userId),
  );
  const byRoom = Map.groupBy(shown, ({ roomId }) => roomId);
  return new Map(byRoom.entries().map(([roomId, ofRoom]) => [roomId, receiptContent(ofRoom)]));
}

/** Typing and receipts in joined rooms. */
@Injectable()
export class EphemeralSection {
  private readonly recent: RecentLog<Receipt>;

  constructor(
    private readonly ephemeral: EphemeralFollower,
    private readonly receipts: ReceiptStore,
    follower: LogFollower,
    metrics: Metrics,
  ) {
    this.recent = recentEntries(RECEIPT_SENT, ({ roomId }) => roomId, follower, metrics);
  }

  /** Events by room ID. A room with none is still listed if its unread counts may have changed. */
  async build(window: SyncWindow): Promise<Map<string, JsonObject[]>> {
    const { session, data, filter } = window;
    const criteria = filter.room?.ephemeral ?? {};
    const isShown = (userId: string): boolean => allowsSender(criteria, userId) && !data.ignores(userId);
    const byRoom = new Map<string, JsonObject[]>();
    const add = (roomId: string, type: string, content: JsonObject): void => {
      if (!allowsRoom(criteria, roomId) || !allowsType(criteria, type) || criteria.limit === 0) return;
      byRoom.set(roomId, newest([...(byRoom.get(roomId) ?? []), { type, content }], criteria.limit));
    };

    const receipts = await this.newReceipts(window);
    for (const { roomId, userId } of receipts) if (userId === session.userId) byRoom.set(roomId, []);
    for (const [roomId, content] of receiptsShown(window, receipts)) add(roomId, 'm.receipt', content);
    for (const [roomId, typists] of this.newTyping(window))
      add(roomId, 'm.typing', { user_ids: typists.filter(isShown) });
    return byRoom;
  }

  /** Everyone's, private ones included. Of a long stretch, the user's own and as many others as fit. */
  async newReceipts({ session, joined, upTo }: SyncWindow): Promise<Receipt[]> {
    const found: Receipt[][] = [];
    const older: RoomRange[] = [];
    for (const [roomId, after] of joined) {
      if (this.recent.isQuietAfter(roomId, after)) continue;
      const receipts = this.recent.of(roomId, after, upTo);
      if (receipts) found.push(receipts);
      else older.push({ roomId, after, upTo });
    }
    return [...found, await this.receipts.within(older, session.userId)].flat();
  }

  *newTyping({ joined, ephemeral: { after, next, isReset } }: SyncWindow): Generator<[string, string[]]> {
    const { typing } = this.ephemeral;
    for (const [roomId, known] of joined) {
      const isUpToDate = after !== undefined && known > 0;
      if (isUpToDate && !typing.hasChangedAfter(roomId, after)) continue;
      const typists = next ? typistsOf(typing.get(roomId)) : [];
      // After a reset, the client may be showing someone as typing in any room.
      if (isUpToDate || typists.length > 0 || (isReset && known > 0)) yield [roomId, typists];
    }
  }
}
