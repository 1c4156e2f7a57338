import { LogFollower, meterCache, Metrics } from '@ganglion/platform';
import { EventFeed, type RoomRange, type StoredEvent } from '@ganglion/rooms';
import { Injectable } from '@nestjs/common';

/** Of the events' JSON. Parsed and serialised, they take about four times as much memory. */
const MAX_CHARACTERS = 8 * 1024 * 1024;

interface Room {
  readonly events: StoredEvent[];
  /** The position of the room's last redaction. What lies before it here may hold redacted content. */
  redactedAt: number;
}

const sizeOf = (event: StoredEvent): number => event.json.length + (event.replaces?.json.length ?? 0);

/** The tail of the log's room events, from which a woken sync is answered without a query. */
@Injectable()
export class RecentEvents {
  private readonly rooms = new Map<string, Room>();
  private all: StoredEvent[] = [];
  private characters = 0;
  /** Every event above this position is here. */
  private floor = 0;
  private readonly count: (hit: boolean) => void;

  constructor(feed: EventFeed, follower: LogFollower, metrics: Metrics) {
    this.count = meterCache(metrics, 'recent_events', () => this.all.length);
    feed.subscribe({
      apply: (event) => this.add(event),
      reset: () => {
        this.rooms.clear();
        this.all = [];
        this.characters = 0;
        this.floor = follower.position;
      },
    });
  }

  /** True only if it is certain that the room has no event above the position. */
  isQuietAfter(roomId: string, position: number): boolean {
    return position >= this.floor && (this.rooms.get(roomId)?.events.at(-1)?.position ?? 0) <= position;
  }

  /** All the events in the range, oldest first, or nothing if Postgres has to be asked. */
  within({ roomId, after, upTo }: RoomRange): StoredEvent[] | undefined {
    const { events = [], redactedAt = 0 } = this.rooms.get(roomId) ?? {};
    const isKnown = after >= Math.max(this.floor, redactedAt);
    this.count(isKnown);
    if (!isKnown) return undefined;
    const start = events.findLastIndex(({ position }) => position <= after) + 1;
    return events.slice(start, events.findLastIndex(({ position }) => position <= upTo) + 1);
  }

  private add(event: StoredEvent): void {
    const room = this.rooms.get(event.roomId) ?? { events: [], redactedAt: 0 };
    this.rooms.set(event.roomId, room);
    room.events.push(event);
    if (event.redacts) room.redactedAt = event.position;
    this.all.push(event);
    this.characters += sizeOf(event);
    while (this.characters > MAX_CHARACTERS) this.dropOldest();
  }

  private dropOldest(): void {
    const event = this.all.shift();
    if (event === undefined) throw new Error('The size of the recent events is out of step');
    this.characters -= sizeOf(event);
    this.floor = event.position;
    const room = this.rooms.get(event.roomId);
    room?.events.shift();
    if (room?.events.length === 0) this.rooms.delete(event.roomId);
  }
}
