import { LogFollower, Metrics, RecentLog, sizeOf, sizeOfString } from '@ganglion/platform';
import { EventFeed, RoomsModule, type StateDelta, type RoomRange, type StoredEvent } from '@ganglion/rooms';
import { Injectable, Module } from '@nestjs/common';

/** Of the events' JSON. */
const MAX_CHARACTERS = 8 * 1024 * 1024;
const MARK_SIZE = 100;

/** Where something happened to a room that only Postgres can tell. */
type Mark = Pick<StateDelta, 'roomId' | 'position'>;

const isEvent = (item: StoredEvent | Mark): item is StoredEvent => 'pdu' in item;

const quotes = ({ eventId, replaces, redactedBy }: StoredEvent, target: string): boolean =>
  eventId === target || replaces?.eventId === target || redactedBy?.eventId === target;

/** The tail of the log's room events. */
@Injectable()
export class RecentEvents {
  private readonly log: RecentLog<StoredEvent | Mark>;
  /** Those that hold content which has since been redacted. */
  private readonly outdated = new WeakSet<StoredEvent>();

  constructor(feed: EventFeed, follower: LogFollower, metrics: Metrics) {
    this.log = new RecentLog(metrics, 'recent_events', {
      max: MAX_CHARACTERS,
      keyOf: ({ roomId }) => roomId,
      sizeOf: (item) => ('pdu' in item ? item.json.length + (item.replaces?.json.length ?? 0) : MARK_SIZE),
      // The first sync to show an event adds its client format.
      bytesOf: (item) => sizeOf(item) + (isEvent(item) ? sizeOfString(item.json) : 0),
    });
    feed.subscribe({
      apply: (event) => this.add(event),
      applyDelta: ({ roomId, position, changes, movesGaps }) => {
        if (changes.length > 0 || movesGaps) this.log.add({ roomId, position });
      },
      reset: () => this.log.reset(follower.position),
    });
  }

  /** True only if it is certain that the room has no event above the position. */
  isQuietAfter(roomId: string, position: number): boolean {
    return this.log.isQuietAfter(roomId, position);
  }

  /** All the events in the range, oldest first, or nothing if Postgres has to be asked. */
  readonly within = ({ roomId, after, upTo }: RoomRange): StoredEvent[] | undefined => {
    const items = this.log.of(roomId, after, Infinity);
    if (!items?.every(isEvent)) return undefined;
    const events = items.filter(({ position }) => position <= upTo);
    return events.some((event) => this.outdated.has(event)) ? undefined : events;
  };

  private add(event: StoredEvent): void {
    const target = event.redacts?.eventId;
    if (target !== undefined) {
      for (const item of this.log.held(event.roomId))
        if (isEvent(item) && quotes(item, target)) this.outdated.add(item);
    }
    this.log.add(event);
  }
}

@Module({ imports: [RoomsModule], providers: [RecentEvents], exports: [RecentEvents] })
export class RecentEventsModule {}
