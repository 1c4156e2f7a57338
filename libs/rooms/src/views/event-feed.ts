import { LogFollower } from '@ganglion/platform';
import { Injectable } from '@nestjs/common';
import { ROOM_EVENT } from '../storage/event-rows.ts';
import { ROOM_DELETED, ROOM_RESTATED, type Restatement } from '../storage/restatement.ts';
import { storedEvent, type StoredEvent } from '../storage/stored-event.ts';

export interface EventSubscriber {
  apply(event: StoredEvent): void;
  restate?(restatement: Restatement): void;
  reset(): void;
}

/** The log's room events and restatements, each parsed once for all who follow them. */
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
    follower.subscribe(ROOM_RESTATED, {
      apply: (record, position) => {
        const restatement = { ...record, position };
        for (const subscriber of this.subscribers) subscriber.restate?.(restatement);
      },
      reset,
    });
  }

  subscribe(subscriber: EventSubscriber): void {
    this.subscribers.push(subscriber);
  }
}
