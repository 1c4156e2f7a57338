import { DatabaseUnavailableError, HttpError } from '@ganglion/platform';
import { delayedTransaction, AccountRestrictions } from '@ganglion/users';
import { Injectable } from '@nestjs/common';
import { RoomEvents } from '../actions/room-events.ts';
import { DelayStore } from './delay-store.ts';
import type { DelayedEvent } from './delayed-event.ts';

/** After such an error the event may have been committed, or may be at the next try. */
export function isPassing(error: unknown): boolean {
  return error instanceof DatabaseUnavailableError || (error instanceof HttpError && error.status === 503);
}

@Injectable()
export class DelayedSender {
  constructor(
    private readonly events: RoomEvents,
    private readonly store: DelayStore,
    private readonly restrictions: AccountRestrictions,
  ) {}

  /** Sends a claimed event. Its ID is a transaction's, so however many replicas do this, the room gets one event. */
  async send(event: DelayedEvent): Promise<void> {
    const { delayId, roomId, userId, type, stateKey, content, originServerTs } = event;
    await this.restrictions.admit(userId);
    const transaction = delayedTransaction(delayId);
    const eventId = await (stateKey === undefined
      ? this.events.send(roomId, userId, type, content, transaction, originServerTs)
      : this.events.setState(roomId, event, type, stateKey, content, originServerTs, transaction));
    await this.store.markSent(delayId, eventId);
  }
}
