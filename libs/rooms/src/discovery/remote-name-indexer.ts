import { Loops, type LeasedLoop } from '@ganglion/platform';
import { Injectable, Module, type OnApplicationBootstrap } from '@nestjs/common';
import { sql } from 'kysely';
import { RoomsModule } from '../rooms.module.ts';
import { EventFeed } from '../views/event-feed.ts';
import { RemoteNameIndex } from './remote-name-index.ts';

/** Beyond this many, all rooms are looked through instead. */
const MAX_CHANGED_ROOMS = 10_000;

/** Keeps the index close behind the log, so that a search has little left to index before it runs. */
@Injectable()
class RemoteNameIndexer implements OnApplicationBootstrap {
  private readonly loop: LeasedLoop;
  private readonly changed = new Set<string>();
  private mayHaveMissed = true;

  constructor(
    private readonly index: RemoteNameIndex,
    loops: Loops,
    feed: EventFeed,
  ) {
    this.loop = loops.add({
      lease: () => 'remote names',
      step: () => this.step(),
      // Only the poll wakes it, so that changes are indexed in batches.
      poll: () => {
        if (this.mayHaveMissed || this.changed.size > 0) this.loop.wake();
      },
    });
    const note = (roomId: string): void => {
      if (this.changed.size < MAX_CHANGED_ROOMS) this.changed.add(roomId);
      else this.mayHaveMissed = true;
    };
    feed.subscribe({
      apply: ({ roomId, pdu, redacts }) => {
        if (pdu.state_key !== undefined || redacts?.stateKey) note(roomId);
      },
      applyDelta: ({ roomId }) => note(roomId),
      reset: () => (this.mayHaveMissed = true),
    });
  }

  onApplicationBootstrap(): void {
    this.loop.start();
  }

  private async step(): Promise<boolean> {
    try {
      if (this.changed.size === 0 && this.mayHaveMissed) {
        this.mayHaveMissed = false;
        for (const roomId of await this.index.roomsBehind(sql`true`)) this.changed.add(roomId);
      }
      const [roomId] = this.changed;
      if (roomId === undefined) return false;
      this.changed.delete(roomId);
      if (await this.index.advance(roomId)) this.changed.add(roomId);
      return true;
    } catch (error) {
      this.mayHaveMissed = true;
      throw error;
    }
  }
}

@Module({ imports: [RoomsModule], providers: [RemoteNameIndex, RemoteNameIndexer] })
export class RemoteNameIndexingModule {}
