import type { RoomEvent } from '../events/pdu.ts';
import { byCodePoint } from '../json/canonical.ts';

/** An event with its sender's power level, or with its mainline position. Either may be infinite. */
export interface Ranked {
  readonly event: RoomEvent;
  readonly rank: number;
}

/** The comparison of both orderings: the greater rank, then the earlier timestamp, then the lesser event ID. */
export function byRank(a: Ranked, b: Ranked): number {
  if (a.rank !== b.rank) return a.rank > b.rank ? -1 : 1;
  return a.event.pdu.origin_server_ts - b.event.pdu.origin_server_ts || byCodePoint(a.event.eventId, b.event.eventId);
}
