import type { JsonObject } from '@ganglion/protocol';

export interface DelayedDraft {
  readonly roomId: string;
  readonly type: string;
  readonly stateKey?: string;
  readonly content: JsonObject;
  readonly delayMs: number;
  readonly originServerTs?: number;
}

export interface DelayedEvent extends DelayedDraft {
  readonly delayId: string;
  readonly userId: string;
  readonly isGuest: boolean;
  /** When it was scheduled or last restarted. */
  readonly runningSince: number;
  /** With neither an event ID nor an error, it was cancelled. */
  readonly finalised?: { readonly finalised_ts: number; readonly event_id?: string; readonly error?: JsonObject };
}

/** MSC4140 has renamed the times twice, and clients read each of the three forms. */
export function describe(event: DelayedEvent): JsonObject {
  const { delayMs, runningSince, finalised } = event;
  return {
    delay_id: event.delayId,
    room_id: event.roomId,
    type: event.type,
    state_key: event.stateKey,
    content: event.content,
    delay_ms: delayMs,
    delay: delayMs,
    scheduled_at: runningSince,
    delayed_since_ts: runningSince,
    running_since: runningSince,
    finalised,
    ...finalised,
  };
}

/** For the list of finalised events that matrix-js-sdk asks for. */
export function describeOutcome(event: DelayedEvent): JsonObject {
  const { finalised_ts: at = 0, event_id: eventId, error } = event.finalised ?? {};
  const wasDue = eventId !== undefined && at >= event.runningSince + event.delayMs;
  const reason = wasDue ? 'delay' : 'action';
  return {
    delayed_event: describe(event),
    outcome: eventId === undefined ? 'cancel' : 'send',
    reason: error ? 'error' : reason,
    event_id: eventId,
    error,
  };
}
