import { arrayOfPages, notFound, type JsonText } from '@ganglion/platform';
import { EventStore, PAGE_BYTES, StateStore } from '@ganglion/rooms';
import type { Session } from '@ganglion/users';
import { Injectable } from '@nestjs/common';
import { AccessControl } from './access-control.ts';
import { allowsEvent, isSelective, type RoomEventFilter } from './filter.ts';
import { GapReader } from './gap-reader.ts';
import { directionOf, narrowed, pageSize, rangeOf, tokenPast, type Paging } from './paging.ts';
import { Presenter, type EventList, type Written } from './presenter.ts';
import { formatToken } from './token.ts';
import { noSuchEvent, VisibleEvents } from './visible-events.ts';

export interface PageRequest extends Paging {
  readonly filter: RoomEventFilter;
}

export interface MessagesResponse {
  start: string;
  end?: string;
  chunk: Written[];
  state?: EventList;
}

export interface ContextResponse {
  start: string;
  end: string;
  events_before: Written[];
  event: Written;
  events_after: Written[];
  state: EventList;
}

export interface NearestEvent {
  event_id: string;
  origin_server_ts: number;
}

/** `/messages`, `/event`, `/context` and `/timestamp_to_event`. */
@Injectable()
export class TimelineReader {
  constructor(
    private readonly accessControl: AccessControl,
    private readonly visible: VisibleEvents,
    private readonly gaps: GapReader,
    private readonly presenter: Presenter,
    private readonly events: EventStore,
    private readonly state: StateStore,
  ) {}

  async messages(session: Session, roomId: string, request: PageRequest): Promise<MessagesResponse> {
    const { dir, filter, to } = request;
    const first = await this.accessControl.admit(session, roomId);
    const range = rangeOf(request, first.access.now);
    const from = request.from ?? { position: dir === 'b' ? range.upTo : 0 };
    const size = pageSize(request.limit ?? filter.limit);
    const limits = { count: size + 1, bytes: PAGE_BYTES };
    const {
      viewer,
      events: found,
      isCut,
      extremity,
    } = dir === 'b'
      ? await this.gaps.pageBack(first, roomId, range, size, filter)
      : {
          viewer: first,
          extremity: undefined,
          ...(await this.visible.read(first, roomId, range, 'forward', limits, filter)),
        };
    const chunk = found.slice(0, size);
    const last = chunk.at(-1);
    const isFull = isCut || found.length > size;
    // Going forward, more may yet come. Going back, only `to`, the filter, the limit or a backward extremity can have
    // held something back.
    const mayBeMore = isFull || (last !== undefined && (dir === 'f' || to !== undefined || isSelective(filter)));
    const next = mayBeMore ? (last ? tokenPast(last.position, dir) : from) : undefined;
    const end = !isFull && extremity !== undefined ? { position: extremity } : next;
    const members = filter.lazy_load_members ? this.visible.senderPages(viewer.access, chunk) : undefined;
    const writer = await this.presenter.writer(viewer, { bundled: chunk });
    return {
      start: formatToken(from),
      end: end && formatToken(end),
      chunk: await writer.all(chunk),
      state: members && (await arrayOfPages(this.presenter.statePages(viewer, members))),
    };
  }

  async event(session: Session, roomId: string, eventId: string): Promise<JsonText> {
    const viewer = await this.accessControl.inRoom(session, roomId);
    const event = await this.visible.require(viewer, roomId, eventId);
    return (await this.presenter.prepare(viewer, { bundled: [event] }))(event);
  }

  async eventInAnyRoom(session: Session, eventId: string): Promise<JsonText> {
    const event = await this.events.findAnywhere(eventId);
    if (event === undefined) throw noSuchEvent();
    return this.event(session, event.roomId, eventId);
  }

  async context(
    session: Session,
    roomId: string,
    eventId: string,
    { limit, filter }: Pick<PageRequest, 'limit' | 'filter'>,
  ): Promise<ContextResponse> {
    const viewer = await this.accessControl.admit(session, roomId);
    const event = await this.visible.require(viewer, roomId, eventId);
    const half = pageSize(limit ?? filter.limit) / 2;
    const limits = { before: Math.floor(half), after: Math.ceil(half) };
    const { before, after, start, end } = await this.visible.around(viewer, event, limits, filter);
    const shown = [...before, event, ...after];
    const whole = { roomId, after: 0, upTo: viewer.access.gaps.inLog(end) };
    const state = filter.lazy_load_members
      ? this.visible.senderPages(viewer.access, shown)
      : narrowed(this.state.pages([whole]), (each) => allowsEvent(filter, each));
    const writer = await this.presenter.writer(viewer, { bundled: shown });
    return {
      start: formatToken({ position: start }),
      end: formatToken({ position: end }),
      events_before: await writer.all(before),
      event: writer.one(event),
      events_after: await writer.all(after),
      state: await arrayOfPages(this.presenter.statePages(viewer, state)),
    };
  }

  async nearest(session: Session, roomId: string, timestamp: number, dir: Paging['dir']): Promise<NearestEvent> {
    const event = await this.gaps.nearest(session, roomId, timestamp, directionOf(dir));
    if (event === undefined) throw notFound('There is no event on that side of that time');
    return { event_id: event.event_id, origin_server_ts: event.origin_server_ts };
  }
}
