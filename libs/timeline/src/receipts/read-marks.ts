import { LogCache, LogFollower, Metrics } from '@ganglion/platform';
import { Injectable } from '@nestjs/common';
import { ReceiptStore } from './receipt-store.ts';
import { MAIN_THREAD, RECEIPT_SENT, UNTHREADED, type Receipt } from './receipt.ts';

/** How far one user's receipts, public and private, reach in each room. */
export class UserMarks {
  private readonly byRoom = new Map<string, Map<string, number>>();
  private readonly moves = new Map<string, number>();

  /** The position up to which a thread has been read. */
  inThread(roomId: string, threadId: string = MAIN_THREAD): number {
    const marks = this.byRoom.get(roomId);
    return Math.max(marks?.get(UNTHREADED) ?? 0, marks?.get(threadId) ?? 0);
  }

  /** By thread ID. */
  inRoom(roomId: string): ReadonlyMap<string, number> {
    return this.byRoom.get(roomId) ?? new Map();
  }

  /** The position of the last receipt itself. */
  movedAt(roomId: string): number {
    return this.moves.get(roomId) ?? 0;
  }

  add({ roomId, threadId, eventPosition, position }: Receipt): void {
    this.moves.set(roomId, Math.max(this.movedAt(roomId), position));
    const marks = this.byRoom.get(roomId) ?? new Map<string, number>();
    this.byRoom.set(roomId, marks.set(threadId, Math.max(marks.get(threadId) ?? 0, eventPosition)));
  }
}

const MAX_USERS = 20_000;

@Injectable()
export class ReadMarks {
  private readonly cache: LogCache<UserMarks>;

  constructor(store: ReceiptStore, follower: LogFollower, metrics: Metrics) {
    this.cache = new LogCache(metrics, {
      name: 'read_marks',
      max: MAX_USERS,
      load: async (userIds) => {
        const byUser = Map.groupBy(await store.ofUsers(userIds), ({ userId }) => userId);
        return (userId) => {
          const marks = new UserMarks();
          for (const receipt of byUser.get(userId) ?? []) marks.add(receipt);
          return marks;
        };
      },
    });
    follower.subscribe(RECEIPT_SENT, {
      apply: (receipt, position) => this.cache.update(receipt.userId, (marks) => marks.add({ ...receipt, position })),
      reset: () => this.cache.clear(),
    });
  }

  /** They may run ahead of the follower. */
  of(userId: string): Promise<UserMarks> {
    return this.cache.get(userId);
  }
}
