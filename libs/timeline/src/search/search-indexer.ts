import { Logger } from '@ganglion/platform';
import { EventFeed } from '@ganglion/rooms';
import { Injectable, type OnApplicationBootstrap, type OnModuleDestroy } from '@nestjs/common';
import { SearchIndex, TYPES } from './search-index.ts';

const DELAY_MS = 2000;

/** Keeps the index close behind the log, so that a search has little left to index before it runs. */
@Injectable()
export class SearchIndexer implements OnApplicationBootstrap, OnModuleDestroy {
  private timer: NodeJS.Timeout | undefined;
  private isRevising = false;
  private isStopped = false;

  constructor(
    private readonly index: SearchIndex,
    private readonly logger: Logger,
    feed: EventFeed,
  ) {
    feed.subscribe({
      apply: ({ pdu, redacts }) => {
        if (redacts || TYPES.includes(pdu.type)) this.schedule();
      },
      reset: () => this.schedule(),
    });
  }

  onApplicationBootstrap(): void {
    this.schedule();
  }

  onModuleDestroy(): void {
    this.isStopped = true;
    clearTimeout(this.timer);
  }

  private schedule(): void {
    this.timer ??= setTimeout(() => {
      this.timer = undefined;
      this.index
        .catchUp()
        .then(() => this.revise())
        .catch((err: unknown) => this.logger.warn({ err }, 'Messages were not indexed. The next search does it.'));
    }, DELAY_MS).unref();
  }

  private async revise(): Promise<void> {
    if (this.isRevising) return;
    this.isRevising = true;
    try {
      while (!this.isStopped && (await this.index.revise()));
    } finally {
      this.isRevising = false;
    }
  }
}
