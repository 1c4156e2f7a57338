import { LogFollower, Metrics, RecentLog } from '@ganglion/platform';
import { EventFeed, type RoomRange, type StoredEvent } from '@ganglion/rooms';
import { Injectable } from '@nestjs/common';

/** Of the events' JSON. Parsed and serialised, they take about four times as much memory. */
const MAX_CHARACTERS = 8 * 1024 * 1024;

/** The tail of the log's room events. */
@Injectable()
export class RecentEvents {
  private readonly log: RecentLog<StoredEvent>;

  constructor(feed: EventFeed, follower: LogFollower, metrics: Metrics) {
    this.log = new RecentLog(metrics, 'recent_events', {
      max: MAX_CHARACTERS,
      keyOf: ({ roomId }) => roomId,
      sizeOf: ({ json, replaces }) => json.length + (replaces?.json.length ?? 0),
    });
    feed.subscribe({ apply: (event) => this.log.add(event), reset: () => this.log.reset(follower.position) });
  }

  /** True only if it is certain that the room has no event above the position. */
  isQuietAfter(roomId: string, position: number): boolean {
    return this.log.isQuietAfter(roomId, position);
  }

  /** All the events in the range, oldest first, or nothing if Postgres has to be asked. */
  readonly within = ({ roomId, after, upTo }: RoomRange): StoredEvent[] | undefined => {
    const events = this.log.of(roomId, after, Infinity);
    // What lies before a redaction here may hold redacted content.
    return events?.some(({ redacts }) => redacts) ? undefined : events?.filter(({ position }) => position <= upTo);
  };
}
