import { LogFollower, Metrics, RecentLog } from '@ganglion/platform';
import { EventFeed, RoomsModule, type StateDelta, type RoomRange, type StoredEvent } from '@ganglion/rooms';
import { Injectable, Module } from '@nestjs/common';

/** Of the events' JSON. Parsed and serialised, they take about four times as much memory. */
const MAX_CHARACTERS = 8 * 1024 * 1024;
const MARK_SIZE = 100;

/** Where something happened to a room that only Postgres can tell. */
type Mark = Pick<StateDelta, 'roomId' | 'position'>;

const isPlain = (item: StoredEvent | Mark): item is StoredEvent => 'pdu' in item && !item.redacts;

/** The tail of the log's room events. */
@Injectable()
export class RecentEvents {
  private readonly log: RecentLog<StoredEvent | Mark>;

  constructor(feed: EventFeed, follower: LogFollower, metrics: Metrics) {
    this.log = new RecentLog(metrics, 'recent_events', {
      max: MAX_CHARACTERS,
      keyOf: ({ roomId }) => roomId,
      sizeOf: (item) => ('pdu' in item ? item.json.length + (item.replaces?.json.length ?? 0) : MARK_SIZE),
    });
    feed.subscribe({
      apply: (event) => this.log.add(event),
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
    const events = this.log.of(roomId, after, Infinity);
    // What lies before a redaction here may hold redacted content.
    return events?.every(isPlain) ? events.filter(({ position }) => position <= upTo) : undefined;
  };
}

@Module({ imports: [RoomsModule], providers: [RecentEvents], exports: [RecentEvents] })
export class RecentEventsModule {}
