import { notFound } from '@ganglion/platform';
import {
  allOf,
  CurrentState,
  EventStore,
  PAGE_BYTES,
  UNBOUNDED,
  type Direction,
  type EventPage,
  type PageLimits,
  type Range,
  type StoredEvent,
} from '@ganglion/rooms';
import { Injectable } from '@nestjs/common';
import { allowsRoom, type RoomEventFilter } from './filter.ts';
import type { Viewer } from './viewer.ts';
import type { RoomAccess } from './visibility.ts';

export interface Surroundings {
  /** Newest first. */
  readonly before: StoredEvent[];
  readonly after: StoredEvent[];
  /** The positions that enclose them. */
  readonly start: number;
  readonly end: number;
}

export const noSuchEvent = (): Error => notFound('There is no such event, or you may not see it');

/** Reads those of a room's events that a viewer may see and does not ignore. */
@Injectable()
export class VisibleEvents {
  constructor(
    private readonly events: EventStore,
    private readonly state: CurrentState,
  ) {}

  /** Also an ignored user's, whose content is then withheld. */
  async require(viewer: Viewer, roomId: string, eventId: string): Promise<StoredEvent> {
    const event = await this.events.find(roomId, eventId);
    if (event && viewer.accessTo(roomId).canSee(event.position)) return event;
    throw noSuchEvent();
  }

  async page(
    viewer: Viewer,
    roomId: string,
    range: Range,
    direction: Direction,
    limit: number,
    filter: RoomEventFilter = {},
  ): Promise<StoredEvent[]> {
    return (await this.read(viewer, roomId, range, direction, { count: limit, bytes: UNBOUNDED }, filter)).events;
  }

  async read(
    viewer: Viewer,
    roomId: string,
    range: Range,
    direction: Direction,
    limits: PageLimits,
    filter: RoomEventFilter = {},
  ): Promise<EventPage> {
    if (limits.count === 0 || !allowsRoom(filter, roomId)) return { events: [], isCut: false };
    const parts = viewer.accessTo(roomId).stretches(range);
    const ranges = parts.map((part) => ({ roomId, ...part }));
    return this.events.pageAlong(ranges, direction, limits, { ...filter, ignored: viewer.ignored });
  }

  /** Each side gets half a page at most. */
  async around(
    viewer: Viewer,
    { roomId, position }: StoredEvent,
    limits: { before: number; after: number },
    filter?: RoomEventFilter,
  ): Promise<Surroundings> {
    const { now } = viewer.accessTo(roomId);
    const bytes = PAGE_BYTES / 2;
    const [{ events: before }, { events: after }] = await Promise.all([
      this.read(viewer, roomId, { after: 0, upTo: position - 1 }, 'backward', { count: limits.before, bytes }, filter),
      this.read(viewer, roomId, { after: position, upTo: now }, 'forward', { count: limits.after, bytes }, filter),
    ]);
    return { before, after, start: (before.at(-1)?.position ?? position) - 1, end: after.at(-1)?.position ?? position };
  }

  /** For events of one room: each sender's member event, as it stood at the newest of their events here. */
  membersWhoSent(access: RoomAccess, events: readonly StoredEvent[]): Promise<StoredEvent[]> {
    return allOf(this.senderPages(access, events));
  }

  senderPages({ gaps }: RoomAccess, events: readonly StoredEvent[]): AsyncIterable<StoredEvent[]> {
    const newest = new Map(
      events.toSorted((a, b) => gaps.compare(a.position, b.position)).map((e) => [e.pdu.sender, e]),
    );
    const type = 'm.room.member';
    return this.state.entryPages(
      [...newest].map(([stateKey, e]) => ({ roomId: e.roomId, type, stateKey, at: gaps.inLog(e.position) })),
    );
  }
}
