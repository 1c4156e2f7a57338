import type { Session } from '@ganglion/devices';
import { forbidden, notFound, type JsonText } from '@ganglion/platform';
import { EventStore, StateStore, type Direction, type Range, type StoredEvent } from '@ganglion/rooms';
import { Injectable } from '@nestjs/common';
import { AccessControl } from './access-control.ts';
import { EventFormatter } from './client-event.ts';
import { allowsEvent, allowsRoom, type RoomEventFilter } from './filter.ts';
import { formatToken, type Token } from './token.ts';
import type { RoomAccess } from './visibility.ts';

export const DEFAULT_PAGE_SIZE = 10;
export const MAX_PAGE_SIZE = 1000;

export interface PageRequest {
  readonly dir: 'b' | 'f';
  readonly from?: Token;
  readonly to?: Token;
  readonly limit?: number;
  readonly filter: RoomEventFilter;
}

export interface MessagesResponse {
  start: string;
  end?: string;
  chunk: JsonText[];
  state?: JsonText[];
}

export interface ContextResponse {
  start: string;
  end: string;
  events_before: JsonText[];
  event: JsonText;
  events_after: JsonText[];
  state: JsonText[];
}

function pageSize({ limit, filter }: Pick<PageRequest, 'limit' | 'filter'>): number {
  return Math.min(limit ?? filter.limit ?? DEFAULT_PAGE_SIZE, MAX_PAGE_SIZE);
}

/** `/messages`, `/event` and `/context`. */
@Injectable()
export class TimelineReader {
  constructor(
    private readonly accessControl: AccessControl,
    private readonly events: EventStore,
    private readonly state: StateStore,
  ) {}

  async messages(session: Session, roomId: string, request: PageRequest): Promise<MessagesResponse> {
    const { dir, filter, to } = request;
    const { access, format } = await this.open(session, roomId);
    if (access.ranges.length === 0) throw forbidden('You are not in this room.');

    const backward = dir === 'b';
    const from = request.from ?? { position: backward ? access.now : 0 };
    const range = backward
      ? { after: to?.position ?? 0, upTo: from.position }
      : { after: from.position, upTo: to?.position ?? access.now };
    const size = pageSize(request);
    const found = await this.visible(roomId, access, range, backward ? 'backward' : 'forward', size + 1, filter);
    const chunk = found.slice(0, size);
    const last = chunk.at(-1);
    const end = last ? { position: last.position - Number(backward) } : from;
    // Going forward, more may yet come. Going back, only `to` or the limit can have held something back.
    const mayBeMore = found.length > size || (last !== undefined && (!backward || to !== undefined));
    return {
      start: formatToken(from),
      end: mayBeMore ? formatToken(end) : undefined,
      chunk: chunk.map(format),
      state: filter.lazy_load_members ? (await this.membersWhoSent(chunk)).map(format) : undefined,
    };
  }

  async event(session: Session, roomId: string, eventId: string): Promise<JsonText> {
    const { access, format } = await this.open(session, roomId);
    return format(await this.visibleEvent(roomId, access, eventId));
  }

  async context(
    session: Session,
    roomId: string,
    eventId: string,
    request: Pick<PageRequest, 'limit' | 'filter'>,
  ): Promise<ContextResponse> {
    const { filter } = request;
    const { access, format } = await this.open(session, roomId);
    if (access.ranges.length === 0) throw forbidden('You are not in this room.');
    const event = await this.visibleEvent(roomId, access, eventId);

    const size = pageSize(request);
    const [before, after] = await Promise.all([
      this.visible(roomId, access, { after: 0, upTo: event.position - 1 }, 'backward', Math.floor(size / 2), filter),
      this.visible(roomId, access, { after: event.position, upTo: access.now }, 'forward', Math.ceil(size / 2), filter),
    ]);
    const end = (after.at(-1) ?? event).position;
    const state = filter.lazy_load_members
      ? await this.membersWhoSent([...before, event, ...after])
      : (await this.state.whole(roomId, end)).filter((each) => allowsEvent(filter, each));
    return {
      start: formatToken({ position: (before.at(-1) ?? event).position - 1 }),
      end: formatToken({ position: end }),
      events_before: before.map(format),
      event: format(event),
      events_after: after.map(format),
      state: state.map(format),
    };
  }

  private async open(
    session: Session,
    roomId: string,
  ): Promise<{ access: RoomAccess } & Pick<EventFormatter, 'format'>> {
    const access = await this.accessControl.toRoom(session.userId, roomId);
    return { access, format: new EventFormatter(session, access, { withRoomId: true }).format };
  }

  private async visibleEvent(roomId: string, access: RoomAccess, eventId: string): Promise<StoredEvent> {
    const event = await this.events.find(roomId, eventId);
    if (event && access.canSee(event.position)) return event;
    throw notFound('There is no such event, or you may not see it');
  }

  private async visible(
    roomId: string,
    access: RoomAccess,
    range: Range,
    direction: Direction,
    limit: number,
    filter: RoomEventFilter,
  ): Promise<StoredEvent[]> {
    if (!allowsRoom(filter, roomId)) return [];
    const ranges = access.within(range).map((part) => ({ roomId, ...part }));
    return (await this.events.scan(ranges, direction, limit, filter)).slice(0, limit);
  }

  /** Each sender's member event, as it stood at the newest of their events here. */
  private async membersWhoSent(events: readonly StoredEvent[]): Promise<StoredEvent[]> {
    const newest = new Map(
      events.toSorted((a, b) => a.position - b.position).map((event) => [event.pdu.sender, event]),
    );
    return this.state.entries(
      [...newest].map(([stateKey, { roomId, position }]) => ({
        roomId,
        type: 'm.room.member',
        stateKey,
        at: position,
      })),
    );
  }
}
