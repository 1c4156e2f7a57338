import { Cache, LogFollower, Metrics } from '@ganglion/platform';
import { EventFeed, type Range, type StoredEvent } from '@ganglion/rooms';
import { Injectable } from '@nestjs/common';
import { OutlineStore } from './outline-store.ts';
import { OutlineWindow, type Stretch } from './outline-window.ts';
import { outlineOf, type Sequence } from './outline.ts';

const ROOM_BYTES = 500;
/** A room that has this many redactions between two requests is loaded afresh. */
const MAX_REDACTIONS = 100;

export type SequenceRange = Sequence & Range;

interface Room {
  readonly roomId: string;
  readonly main: OutlineWindow;
  readonly threads: OutlineWindow;
  /** Those that the windows do not show yet. The log does not give a target's position, so that takes a query. */
  readonly redactions: { readonly position: number; readonly target: string }[];
  /** A room has one load at a time, which all its readers share. */
  loading?: Promise<void>;
}

interface Wanted {
  readonly room: Room;
  readonly range: SequenceRange;
  stretch?: Stretch;
}

const windowOf = (room: Room, isThreaded: boolean): OutlineWindow => (isThreaded ? room.threads : room.main);

/** The outlines of rooms' newest events, which all their members share. The log keeps them true. */
@Injectable()
export class RoomOutlines {
  private readonly rooms: Cache<Room>;

  constructor(
    private readonly store: OutlineStore,
    private readonly follower: LogFollower,
    feed: EventFeed,
    metrics: Metrics,
  ) {
    this.rooms = new Cache(metrics, 'event_outlines');
    feed.subscribe({
      apply: (event) => this.apply(event),
      // That is how a purge of history is announced.
      applyDelta: ({ roomId, movesGaps }) => {
        if (movesGaps) this.rooms.delete(roomId);
      },
      reset: () => this.rooms.clear(),
    });
  }

  /** The newest outlines of each range, which must end at a position that the follower has reached. */
  async within(ranges: readonly SequenceRange[]): Promise<Map<SequenceRange, Stretch>> {
    const found = new Map<SequenceRange, Stretch>();
    let waiting = ranges.map((range): Wanted => ({ range, room: this.roomOf(range.roomId) }));
    for (;;) {
      waiting = waiting.filter(({ room, range }) => {
        const window = windowOf(room, range.isThreaded);
        if (window.missingFor(range) || (room.redactions[0]?.position ?? Infinity) <= range.upTo) return true;
        found.set(range, window.stretch(range));
        return false;
      });
      if (waiting.length === 0) return found;
      const unloaded = waiting.filter(({ room }) => room.loading === undefined);
      const loading = unloaded.length > 0 ? this.load(unloaded) : undefined;
      for (const { room } of unloaded) room.loading = loading;
      await Promise.all(waiting.flatMap(({ room }) => room.loading ?? []));
    }
  }

  private roomOf(roomId: string): Room {
    const cached = this.rooms.get(roomId);
    if (cached) return cached;
    const { position } = this.follower;
    const room = { roomId, main: new OutlineWindow(position), threads: new OutlineWindow(position), redactions: [] };
    this.rooms.set(roomId, room, { size: ROOM_BYTES });
    return room;
  }

  private async load(wanted: readonly Wanted[]): Promise<void> {
    const rooms = [...new Set(wanted.map(({ room }) => room))];
    // A later redaction may have missed the load's snapshot, so it stays on the list.
    const targets = rooms.map(({ redactions }) => redactions.map(({ target }) => target));
    const byWindow = new Map(wanted.map(({ room, range }) => [windowOf(room, range.isThreaded), range]));
    const queries = [...byWindow].flatMap(([window, range]) => {
      const missing = window.missingFor(range);
      return missing ? { ...range, ...missing, window } : [];
    });
    try {
      const [loaded, positions] = await Promise.all([this.store.load(queries), this.store.positionsOf(targets.flat())]);
      for (const [index, each] of loaded.entries()) queries[index]?.window.prepend(each);
      for (const [index, room] of rooms.entries()) {
        for (const { target } of room.redactions.splice(0, targets[index]?.length ?? 0)) {
          for (const window of [room.main, room.threads]) window.redact(positions.get(target) ?? 0);
        }
        this.measure(room);
      }
    } finally {
      for (const room of rooms) room.loading = undefined;
    }
  }

  private apply(event: StoredEvent): void {
    const room = this.rooms.peek(event.roomId);
    if (room === undefined) return;
    const window = windowOf(room, event.threadId !== undefined);
    window.append(outlineOf(event));
    if (room.loading === undefined) window.trim();
    if (event.redacts) room.redactions.push({ position: event.position, target: event.redacts.eventId });
    if (room.redactions.length > MAX_REDACTIONS) this.rooms.delete(room.roomId);
    else this.measure(room);
  }

  private measure(room: Room): void {
    this.rooms.resize(room.roomId, room, ROOM_BYTES + room.main.bytes + room.threads.bytes);
  }
}
