import {
  EventStore,
  StateStore,
  type EventCriteria,
  type RoomRange,
  type StateRange,
  type StoredEvent,
} from '@ganglion/rooms';
import { allowsEvent, allowsRoom, RecentEvents, type RoomEventFilter } from '@ganglion/timeline';
import { Injectable } from '@nestjs/common';

/** Oldest first, by room ID. */
export type EventsByRoom = Map<string, StoredEvent[]>;

/** Reads many rooms at once: from the recent log where that reaches, and with one query for all the others. */
@Injectable()
export class RoomEventsSource {
  constructor(
    private readonly recent: RecentEvents,
    private readonly events: EventStore,
    private readonly state: StateStore,
  ) {}

  /** The newest `limit` events of each range that pass the filter. */
  timelines(
    ranges: readonly RoomRange[],
    limit: number,
    filter: RoomEventFilter & EventCriteria,
  ): Promise<EventsByRoom> {
    return this.read(
      ranges.filter(({ roomId }) => allowsRoom(filter, roomId)),
      (events) => events.filter((event) => allowsEvent(filter, event)).slice(-limit),
      async (older) => (await this.events.scan(older, 'backward', limit, filter)).reverse(),
    );
  }

  /**
   * At least the state events of each range that were in force at its end or at its `alsoAt`.
   * Of a room's whole state, other types than `types` may be left out.
   */
  stateChanges(ranges: readonly StateRange[], types?: readonly string[]): Promise<EventsByRoom> {
    return this.read(
      ranges,
      (events, { after, withoutMembers }) =>
        events.filter(
          ({ pdu }) => pdu.state_key !== undefined && !(withoutMembers && after === 0 && pdu.type === 'm.room.member'),
        ),
      (older) => this.state.changes(older, types),
    );
  }

  private async read<R extends RoomRange>(
    ranges: readonly R[],
    select: (events: StoredEvent[], range: R) => StoredEvent[],
    query: (older: R[]) => Promise<StoredEvent[]>,
  ): Promise<EventsByRoom> {
    const found: EventsByRoom = new Map();
    const older: R[] = [];
    for (const range of ranges) {
      const events = this.recent.within(range);
      if (events) found.set(range.roomId, select(events, range));
      else older.push(range);
    }
    if (older.length === 0) return found;
    return new Map([...found, ...Map.groupBy(await query(older), (event) => event.roomId)]);
  }
}
