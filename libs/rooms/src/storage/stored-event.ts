import { parseStoredPdu, type RoomEvent, type StateKeyTuple } from '@ganglion/protocol';
import { mapBySize } from './chunks.ts';

/** An event as the log carries it. */
export interface EventRecord {
  readonly eventId: string;
  readonly roomId: string;
  /** The canonical text that was signed, or its redacted form. */
  readonly json: string;
  /** When its commit began, by the writer's clock. */
  readonly writtenAt: number;
  /** The root of the thread that it is in, directly or through its parent. */
  readonly threadId?: string;
  readonly transaction?: { readonly deviceSerial: number; readonly id: string };
  /** The state event that this one replaced. It has no position if both were committed together, or if it is an outlier. */
  readonly replaces?: { readonly eventId: string; readonly json: string; readonly position?: number };
  /** The event that this one redacted, with its place in the state if it has one. */
  readonly redacts?: { readonly eventId: string; readonly stateKey?: StateKeyTuple };
  readonly redactedBy?: { readonly eventId: string; readonly json: string };
}

export interface StoredEvent extends EventRecord, RoomEvent {
  /** Zero for an event that is not in the timeline, and negative for one that was backfilled into a gap. */
  readonly position: number;
}

export function storedEvent(record: EventRecord, position: number): StoredEvent {
  return { ...record, position, pdu: parseStoredPdu(record.json) };
}

export function changesState({ pdu, redacts }: StoredEvent): boolean {
  return pdu.state_key !== undefined || redacts?.stateKey !== undefined;
}

/** What a filter's `contains_url` looks at. */
export function hasUrl({ pdu }: RoomEvent): boolean {
  return Object.hasOwn(pdu.content, 'url');
}

/** About how much text the events hold, with those that they quote. */
export function bytesOf(events: readonly StoredEvent[]): number {
  let bytes = 0;
  for (const { json, replaces, redactedBy } of events)
    bytes += json.length + (replaces?.json.length ?? 0) + (redactedBy?.json.length ?? 0);
  return bytes;
}

export function mapEvents<Result>(
  events: readonly StoredEvent[],
  convert: (event: StoredEvent) => Result,
): Promise<Result[]> {
  return mapBySize(events, bytesOf(events), convert);
}

/** Sorts oldest first. */
export function byPosition(a: StoredEvent, b: StoredEvent): number {
  return a.position - b.position;
}
