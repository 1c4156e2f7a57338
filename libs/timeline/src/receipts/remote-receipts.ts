import { jsonMap, jsonObject, optional, yieldIfDue } from '@ganglion/platform';
import { isEventId, isRoomId, isUserId, objectAt, serverNameOf } from '@ganglion/protocol';
import { EventStore, Memberships, ServerAcls } from '@ganglion/rooms';
import { Injectable } from '@nestjs/common';
import { z } from 'zod';
import { ReceiptStore } from './receipt-store.ts';
import { MAIN_THREAD, UNTHREADED } from './receipt.ts';

/** By room ID, then by type, then by user ID. */
export const receiptUpdate = jsonMap(z.string(), jsonObject);

const eventId = z.string().refine(isEventId);
const readReceipt = z.object({
  event_ids: z.tuple([eventId], z.unknown()),
  data: z.object({ ts: z.int().min(0), thread_id: optional(z.union([z.literal(MAIN_THREAD), eventId])) }),
});

/** Takes the read receipts of other servers' users. */
@Injectable()
export class RemoteReceipts {
  constructor(
    private readonly store: ReceiptStore,
    private readonly memberships: Memberships,
    private readonly acls: ServerAcls,
    private readonly events: EventStore,
  ) {}

  /** A receipt that is at fault is passed over. Gives how many it met, and stops at the first beyond `most`. */
  async receive(origin: string, update: z.infer<typeof receiptUpdate>, most: number = Infinity): Promise<number> {
    let count = 0;
    for (const [roomId, byType] of update) {
      const byUser = objectAt(byType, 'm.read');
      for (const userId of Object.keys(byUser)) {
        if (++count > most) return count;
        await yieldIfDue();
        const { data: receipt } = readReceipt.safeParse(byUser[userId]);
        if (receipt === undefined || !isRoomId(roomId) || !isUserId(userId)) continue;
        if (serverNameOf(userId) !== origin || (await this.memberships.in(userId, roomId)) !== 'join') continue;
        if ((await this.acls.of(roomId))(origin)) await this.add(roomId, userId, receipt);
      }
    }
    return count;
  }

  /** A receipt often overtakes its event, which has checks to pass. Clients match the two by the event's ID. */
  private async add(roomId: string, userId: string, receipt: z.infer<typeof readReceipt>): Promise<void> {
    const [eventId] = receipt.event_ids;
    const { ts, thread_id: threadId = UNTHREADED } = receipt.data;
    const event = await this.events.findAnywhere(eventId);
    if (event !== undefined && event.roomId !== roomId) return;
    // Each thread has a row of its own, so it must be one that the room has.
    const isKnown = [UNTHREADED, MAIN_THREAD, event?.threadId].includes(threadId);
    if (!isKnown && (await this.events.findAnywhere(threadId))?.roomId !== roomId) return;
    const eventPosition = event?.position ?? 0;
    await this.store.add({ roomId, userId, type: 'm.read', threadId, eventId, eventPosition, ts });
  }
}
