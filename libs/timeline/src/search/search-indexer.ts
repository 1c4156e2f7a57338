import { Loops, type LeasedLoop } from '@ganglion/platform';
import { EventFeed } from '@ganglion/rooms';
import { Injectable, type OnApplicationBootstrap } from '@nestjs/common';
import { SearchIndex, TYPES } from './search-index.ts';

/** Keeps the index close behind the log, so that a search has little left to index before it runs. */
@Injectable()
export class SearchIndexer implements OnApplicationBootstrap {
  private readonly loop: LeasedLoop;
  private isBehind = true;

  constructor(index: SearchIndex, loops: Loops, feed: EventFeed) {
    this.loop = loops.add({
      lease: () => 'search index',
      step: async () => {
        this.isBehind = false;
        await index.catchUp();
        return index.revise();
      },
      // Only the poll wakes it, so that messages are indexed in batches.
      poll: () => {
        if (this.isBehind) this.loop.wake();
      },
    });
    feed.subscribe({
      apply: ({ pdu, redacts }) => {
        if (redacts || TYPES.includes(pdu.type)) this.isBehind = true;
      },
      reset: () => (this.isBehind = true),
    });
  }

  onApplicationBootstrap(): void {
    this.loop.start();
  }
}
