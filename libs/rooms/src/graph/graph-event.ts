import { runGradually } from '@ganglion/platform';
import {
  authEventIds,
  mapInSteps,
  prevEventIds,
  sortInSteps,
  type BuiltEvent,
  type RoomEvent,
  type RoomVersion,
  type Steps,
} from '@ganglion/protocol';
import type { EventStatus } from '../writing/event-arguments.ts';
import type { StateRef } from '../writing/graph-update.ts';

/** A stored event as the room's graph has it, whether or not clients may see it. */
export interface GraphEvent extends BuiltEvent {
  readonly standing: EventStatus;
  /** Known for a settled event. */
  readonly stateBefore: StateRef | undefined;
  /** Nothing outside the timeline. */
  readonly position?: number;
  readonly threadId?: string;
}

export type GraphEvents = ReadonlyMap<string, GraphEvent>;

/** It has been judged by the state before it, so others may follow it. */
export function isSettled(event: GraphEvent | undefined): event is GraphEvent & { readonly stateBefore: StateRef } {
  return event?.stateBefore !== undefined;
}

export function isRejected(event: GraphEvent | undefined): boolean {
  return event?.standing === 'rejected' || event?.standing === 'rejected_outlier';
}

/** The events without which this one cannot be judged: its `auth_events`, and a create event that goes unlisted. */
export function authorisersOf(version: RoomVersion, { roomId, pdu }: RoomEvent): string[] {
  const listed = authEventIds(pdu);
  return version.roomIdIsCreateEventId && pdu.room_id !== undefined ? [...listed, `$${roomId.slice(1)}`] : listed;
}

/** Every event after those of the others that it cites, and otherwise by depth. Events on a cycle are left out. */
export function inCausalOrder<Event extends RoomEvent>(
  events: Iterable<Event>,
  cited: (event: Event) => readonly string[] = ({ pdu }) => [...prevEventIds(pdu), ...authEventIds(pdu)],
): Promise<Event[]> {
  return runGradually(causalOrder(events, cited));
}

function* causalOrder<Event extends RoomEvent>(
  events: Iterable<Event>,
  cited: (event: Event) => readonly string[],
): Steps<Event[]> {
  const byId = new Map<string, Event>();
  for (const event of events) {
    byId.set(event.eventId, event);
    yield;
  }
  // To read a dense event means a parse, so each is read once.
  let count = 0;
  const nodes = yield* mapInSteps(byId.values(), (event) => {
    const { depth, origin_server_ts: timestamp } = event.pdu;
    return { event, depth, timestamp, index: count++, cited: cited(event) };
  });
  const shallowestFirst = yield* sortInSteps(
    nodes,
    (a, b) => a.depth - b.depth || a.timestamp - b.timestamp || a.index - b.index,
  );
  const waitingFor = new Map<string, typeof nodes>();
  const done = new Set<string>();
  const ordered: Event[] = [];
  for (const first of shallowestFirst) {
    // An array's iterator also visits what is added on the way.
    const due = [first];
    for (const node of due) {
      const blocker = node.cited.find((eventId) => byId.has(eventId) && !done.has(eventId));
      if (blocker === undefined) {
        done.add(node.event.eventId);
        ordered.push(node.event);
        for (const freed of waitingFor.get(node.event.eventId) ?? []) due.push(freed);
      } else if (waitingFor.get(blocker)?.push(node) === undefined) {
        waitingFor.set(blocker, [node]);
      }
      yield;
    }
  }
  return ordered;
}

/** These IDs, and those of their ancestors as far as the events show them. The events are in causal order. */
export function withAncestors(ids: Iterable<string>, ordered: readonly RoomEvent[]): Set<string> {
  const found = new Set(ids);
  for (const { eventId, pdu } of ordered.toReversed()) {
    if (found.has(eventId)) for (const parent of prevEventIds(pdu)) found.add(parent);
  }
  return found;
}
