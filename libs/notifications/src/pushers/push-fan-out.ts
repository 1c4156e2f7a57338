import { LogFollower, LogGaps, Loops, pause, type LeasedLoop } from '@ganglion/platform';
import { EventFeed } from '@ganglion/rooms';
import { RECEIPT_SENT } from '@ganglion/timeline';
import { Injectable, type OnApplicationBootstrap } from '@nestjs/common';
import { PushDeliveries } from './push-deliveries.ts';
import { PushQueue } from './push-queue.ts';
import { Recipients } from './recipients.ts';

/** One step covers this many positions of the log at most. */
const WINDOW = 200;
/** What comes meanwhile is evaluated together. */
const PAUSE_MS = 50;
/** The stored cursor may trail over a stretch that had no push. */
const SAVE_EVERY_MS = 2000;

interface Cursor {
  saved: number;
  savedAt: number;
  read: number;
}

/** Moves the log's notifications into the pushers' queues. One replica does it at a time, and that one also polls. */
@Injectable()
export class PushFanOut implements OnApplicationBootstrap {
  private readonly loop: LeasedLoop;
  private cursor: Cursor | undefined;

  constructor(
    private readonly recipients: Recipients,
    private readonly queue: PushQueue,
    private readonly deliveries: PushDeliveries,
    private readonly follower: LogFollower,
    private readonly gaps: LogGaps,
    loops: Loops,
    feed: EventFeed,
  ) {
    this.loop = loops.add({
      lease: () => 'push fan-out',
      keepsLease: true,
      reset: () => this.forget(),
      step: (_, stop) => this.step(stop),
      poll: async () => {
        this.loop.wake();
        if (this.loop.holds()) deliveries.wake(await queue.neglected());
      },
    });
    const subscriber = { apply: () => this.loop.wake(), reset: () => this.forget() };
    feed.subscribe(subscriber);
    follower.subscribe(RECEIPT_SENT, subscriber);
  }

  onApplicationBootstrap(): void {
    this.loop.start();
  }

  private forget(): void {
    this.cursor = undefined;
  }

  private async step(stop: AbortSignal): Promise<boolean> {
    const cursor = (this.cursor ??= await this.load());
    const head = this.follower.position;
    const upTo = Math.max(Math.min(head, this.gaps.advance(cursor.read, WINDOW)), cursor.read);
    const pushes = upTo > cursor.read ? await this.recipients.within({ after: cursor.read, upTo }) : [];
    cursor.read = upTo;
    if (pushes.length > 0 || (upTo > cursor.saved && performance.now() - cursor.savedAt >= SAVE_EVERY_MS)) {
      const due = await this.queue.add(cursor.saved, upTo, pushes);
      if (due === undefined) this.forget();
      Object.assign(cursor, { saved: upTo, savedAt: performance.now() });
      this.deliveries.wake(due ?? []);
    }
    if (upTo < head || this.cursor !== cursor) return true;
    await pause(PAUSE_MS, stop);
    return false;
  }

  private async load(): Promise<Cursor> {
    const saved = await this.queue.cursor();
    return { saved, savedAt: 0, read: saved };
  }
}
