import { LogFollower } from '@ganglion/platform';
import { Injectable } from '@nestjs/common';
import { ROOM_EVENT } from '../storage/event-rows.ts';
import { ROOM_DELETED, ROOM_STATE_DELTA, type StateDelta } from '../storage/state-delta.ts';
import { storedEvent, type StoredEvent } from '../storage/stored-event.ts';

export interface EventSubscriber {
  apply(event: StoredEvent): void;
  applyDelta?: (delta: StateDelta) => void;
  /** @deprecated Use `applyDelta`. */
  restate?: (delta: StateDelta) => void;
  reset(): void;
}

/** The log's room events and state deltas, each parsed once for all who follow them. */
@Injectable()
export class EventFeed {
  private readonly subscribers: EventSubscriber[] = [];

  constructor(follower: LogFollower) {
    const reset = (): void => {
      for (const subscriber of this.subscribers) subscriber.reset();
    };
    follower.subscribe(ROOM_EVENT, {
      apply: (record, position) => {
        const event = storedEvent(record, position);
        for (const subscriber of this.subscribers) subscriber.apply(event);
      },
      reset,
    });
    follower.subscribe(ROOM_DELETED, { apply: reset, reset: () => undefined });
    follower.subscribe(ROOM_STATE_DELTA, {
      apply: (record, position) => {
        const delta = { ...record, position };
        for (const subscriber of this.subscribers) {
          // eslint-disable-next-line @typescript-eslint/no-deprecated -- The released name keeps working.
          (subscriber.applyDelta ?? subscriber.restate)?.call(subscriber, delta);
        }
      },
      reset,
    });
  }

  subscribe(subscriber: EventSubscriber): void {
    this.subscribers.push(subscriber);
  }
}
