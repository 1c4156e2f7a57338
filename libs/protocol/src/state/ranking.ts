import type { RoomEvent } from '../events/pdu.ts';
import { byCodePoint } from '../json/canonical.ts';

/** An event with its sender's power level, or with its mainline position. Either may be infinite. */
export interface Ranked {
  readonly event: RoomEvent;
  readonly rank: number;
  /** Copied, since to read it from a dense event means a parse. */
  readonly timestamp: number;
}

export function ranked(event: RoomEvent, rank: number): Ranked {
  return { event, rank, timestamp: event.pdu.origin_server_ts };
}

/** The comparison of both orderings: the greater rank, then the earlier timestamp, then the lesser event ID. */
export function byRank(a: Ranked, b: Ranked): number {
  if (a.rank !== b.rank) return a.rank > b.rank ? -1 : 1;
  return a.timestamp - b.timestamp || byCodePoint(a.event.eventId, b.event.eventId);
}
