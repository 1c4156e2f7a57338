import { EventStore, type StoredEvent } from '@ganglion/rooms';
import { Injectable } from '@nestjs/common';

/** Reads any number of whole events, of any size, with a bound on how much is in memory at once. */
@Injectable()
export class EventBatches {
  constructor(private readonly events: EventStore) {}

  /** Oldest first. Events that have been deleted are left out. */
  at(positions: readonly number[]): AsyncGenerator<StoredEvent[], void> {
    return this.events.pagesAt([...new Set(positions)].sort((a, b) => a - b));
  }
}
