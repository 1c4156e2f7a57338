import { invalidParam, notFound } from '@ganglion/platform';
import { EventStore, Memberships, relationOf, type StoredEvent } from '@ganglion/rooms';
import { AccountData } from '@ganglion/users';
import { Injectable } from '@nestjs/common';
import { ReceiptStore } from './receipt-store.ts';
import { MAIN_THREAD, UNTHREADED, type ReceiptType } from './receipt.ts';

export const FULLY_READ = 'm.fully_read';

export interface Marker {
  readonly type: ReceiptType | typeof FULLY_READ;
  readonly eventId: string;
  readonly threadId?: string;
}

const MAX_HOPS = 3;

/** Moves users' read receipts and fully read markers. */
@Injectable()
export class Receipts {
  constructor(
    private readonly store: ReceiptStore,
    private readonly memberships: Memberships,
    private readonly events: EventStore,
    private readonly accountData: AccountData,
  ) {}

  /** Moves none if one is at fault. */
  async mark(userId: string, roomId: string, markers: readonly Marker[]): Promise<void> {
    await this.memberships.requireJoined(userId, roomId);
    const checked = await Promise.all(
      markers.map(async (marker) => [marker, await this.target(roomId, marker)] as const),
    );
    await Promise.all(
      checked.map(([{ type, eventId, threadId = UNTHREADED }, { position }]) =>
        type === FULLY_READ
          ? this.accountData.update(userId, roomId, FULLY_READ, (content) =>
              content['event_id'] === eventId ? undefined : { event_id: eventId },
            )
          : this.store.add({ roomId, userId, type, threadId, eventId, eventPosition: position, ts: Date.now() }),
      ),
    );
  }

  private async target(roomId: string, { type, eventId, threadId }: Marker): Promise<StoredEvent> {
    if (threadId !== undefined && type === FULLY_READ) throw invalidParam('thread_id: the fully read marker has none');
    const event = await this.events.find(roomId, eventId);
    if (event === undefined) throw notFound('There is no such event in this room');
    if (threadId !== undefined && !(await this.isIn(threadId, event)))
      throw invalidParam('thread_id: the event is not in that thread');
    return event;
  }

  /** Clients also show a root, and what relates to it, in its thread. A redaction has taken away the evidence. */
  private async isIn(threadId: string, event: StoredEvent, hops = MAX_HOPS): Promise<boolean> {
    if ((event.threadId ?? MAIN_THREAD) === threadId || event.eventId === threadId || event.redactedBy) return true;
    const parentId = threadId === MAIN_THREAD || hops === 0 ? undefined : relationOf(event.pdu.content)?.parentId;
    const parent = parentId === undefined ? undefined : await this.events.find(event.roomId, parentId);
    return parent !== undefined && this.isIn(threadId, parent, hops - 1);
  }
}
