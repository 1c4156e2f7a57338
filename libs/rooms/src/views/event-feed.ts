import { LogFollower } from '@ganglion/platform';
import { Injectable } from '@nestjs/common';
import { ROOM_EVENT } from '../storage/event-rows.ts';
import { storedEvent, type StoredEvent } from '../storage/stored-event.ts';

export interface EventSubscriber {
  apply(event: StoredEvent): void;
  reset(): void;
}

/** The log's room events, each parsed once for all who follow them. */
@Injectable()
export class EventFeed {
  private readonly subscribers: EventSubscriber[] = [];

  constructor(follower: LogFollower) {
    follower.subscribe(ROOM_EVENT, {
      apply: (record, position) => {
        const event = storedEvent(record, position);
        for (const subscriber of this.subscribers) subscriber.apply(event);
      },
      reset: () => {
        for (const subscriber of this.subscribers) subscriber.reset();
      },
    });
  }

  subscribe(subscriber: EventSubscriber): void {
    this.subscribers.push(subscriber);
  }
}
