import { Loops, type LeasedLoop } from '@ganglion/platform';
import { EventFeed } from '@ganglion/rooms';
import { Injectable, type OnApplicationBootstrap } from '@nestjs/common';
import { OutlineIndex } from './outline-index.ts';

/** Keeps the stored outlines close behind the log. Whoever needs those of later events must read the events whole. */
@Injectable()
export class OutlineIndexer implements OnApplicationBootstrap {
  private readonly loop: LeasedLoop;
  private changes = 1;
  private handled = 0;

  constructor(index: OutlineIndex, loops: Loops, feed: EventFeed) {
    this.loop = loops.add({
      lease: () => 'event outlines',
      step: async () => {
        const { changes } = this;
        const hasMore = [await index.extend(), await index.revise()].includes(true);
        if (!hasMore) this.handled = changes;
        return hasMore;
      },
      // Only the poll wakes it, so that a block is written once for many events.
      poll: () => {
        if (this.handled !== this.changes) this.loop.wake();
      },
    });
    const note = (): void => void (this.changes += 1);
    feed.subscribe({ apply: note, applyDelta: note, reset: note });
  }

  onApplicationBootstrap(): void {
    this.loop.start();
  }
}
