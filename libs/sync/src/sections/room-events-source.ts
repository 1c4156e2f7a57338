import {
  allOf,
  bytesOf,
  EventStore,
  PAGE_BYTES,
  requireWithin,
  StateStore,
  type EventCriteria,
  type EventPage,
  type RoomRange,
  type StateRange,
  type StateSelection,
  type StoredEvent,
} from '@ganglion/rooms';
import { allowsEvent, allowsRoom, RecentEvents, type RoomEventFilter } from '@ganglion/timeline';
import { Injectable } from '@nestjs/common';

/** Of one room: a timeline is cut here, and more state than this is streamed. */
const ROOM_BYTES = PAGE_BYTES / 2;

export interface StateChanges {
  /** Oldest first, by room ID. */
  readonly byRoom: Map<string, StoredEvent[]>;
  /** The ranges that have too much state to hold, and were not read. */
  readonly large: StateRange[];
}

/**
 * Reads many rooms at once: from the recent log where that reaches, and together for all the others. Each method throws
 * if the rooms come to more than `bytes`.
 */
@Injectable()
export class RoomEventsSource {
  constructor(
    private readonly recent: RecentEvents,
    private readonly events: EventStore,
    private readonly state: StateStore,
  ) {}

  /** By room ID, the newest `limit` events of its range that pass the filter, oldest first. */
  async timelines(
    ranges: readonly RoomRange[],
    limit: number,
    filter: RoomEventFilter & EventCriteria,
    bytes: number,
  ): Promise<Map<string, EventPage>> {
    const { byRoom, older } = this.fromMemory(
      ranges.filter(({ roomId }) => allowsRoom(filter, roomId)),
      (events) => events.filter((event) => allowsEvent(filter, event)).slice(-limit),
    );
    const pages = await this.events.newestOfEach(older, { count: limit, bytes: ROOM_BYTES }, filter, bytes);
    for (const [roomId, events] of byRoom) pages.set(roomId, { events, isCut: false });
    return pages;
  }

  /**
   * At least the state events of each range that were in force at its end or at its `alsoAt`.
   * Of a room's whole state, what is not in the selection may be left out.
   */
  async stateChanges(
    ranges: readonly StateRange[],
    selection: StateSelection | undefined,
    bytes: number,
  ): Promise<StateChanges> {
    const { byRoom, older } = this.fromMemory(ranges, (events, { after, withoutMembers }) =>
      events.filter(
        ({ pdu }) => pdu.state_key !== undefined && !(withoutMembers && after === 0 && pdu.type === 'm.room.member'),
      ),
    );
    if (older.length === 0) return { byRoom, large: [] };
    const sizes = await this.state.bytesOfChanges(older, selection);
    const sizeOf = ({ roomId }: StateRange): number => sizes.get(roomId) ?? 0;
    const { small = [], large = [] } = Object.groupBy(
      older.filter((range) => sizeOf(range) > 0),
      (range) => (sizeOf(range) > ROOM_BYTES ? 'large' : 'small'),
    );
    requireWithin(
      small.reduce((sum, range) => sum + sizeOf(range), 0),
      bytes,
    );
    const read = Map.groupBy(await allOf(this.state.pages(small, selection)), (event) => event.roomId);
    return { byRoom: new Map([...byRoom, ...read]), large };
  }

  /** What would take it past one room's bytes is left to PostgreSQL, so that every replica cuts a room alike. */
  private fromMemory<R extends RoomRange>(
    ranges: readonly R[],
    select: (events: StoredEvent[], range: R) => StoredEvent[],
  ): { byRoom: Map<string, StoredEvent[]>; older: R[] } {
    const byRoom = new Map<string, StoredEvent[]>();
    const older: R[] = [];
    let bytes = 0;
    for (const range of ranges) {
      const recent = this.recent.within(range);
      const events = recent && select(recent, range);
      const withThese = bytes + bytesOf(events ?? []);
      if (events === undefined || withThese >= ROOM_BYTES) {
        older.push(range);
      } else {
        byRoom.set(range.roomId, events);
        bytes = withThese;
      }
    }
    return { byRoom, older };
  }
}
