import { notFound, type JsonText } from '@ganglion/platform';
import { EventStore, StateStore } from '@ganglion/rooms';
import type { Session } from '@ganglion/users';
import { Injectable } from '@nestjs/common';
import { AccessControl } from './access-control.ts';
import { allowsEvent, isSelective, type RoomEventFilter } from './filter.ts';
import { GapReader } from './gap-reader.ts';
import { directionOf, pageSize, rangeOf, tokenPast, type Paging } from './paging.ts';
import { Presenter } from './presenter.ts';
import { formatToken } from './token.ts';
import { noSuchEvent, VisibleEvents } from './visible-events.ts';

export interface PageRequest extends Paging {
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
    const {
      viewer,
      events: found,
      extremity,
    } = dir === 'b'
      ? await this.gaps.pageBack(first, roomId, range, size, filter)
      : { viewer: first, events: await this.visible.page(first, roomId, range, 'forward', size + 1, filter) };
    const chunk = found.slice(0, size);
    const last = chunk.at(-1);
    // Going forward, more may yet come. Going back, only `to`, the filter, the limit or a backward extremity can have
    // held something back.
    const mayBeMore =
      found.length > size || (last !== undefined && (dir === 'f' || to !== undefined || isSelective(filter)));
    const next = mayBeMore ? (last ? tokenPast(last.position, dir) : from) : undefined;
    const end = found.length <= size && extremity !== undefined ? { position: extremity } : next;
    const members = filter.lazy_load_members ? await this.visible.membersWhoSent(viewer.access, chunk) : undefined;
    const format = await this.presenter.prepare(viewer, { bundled: chunk, plain: members });
    return {
      start: formatToken(from),
      end: end && formatToken(end),
      chunk: chunk.map(format),
      state: members?.map(format),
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
    const state = filter.lazy_load_members
      ? await this.visible.membersWhoSent(viewer.access, shown)
      : (await this.state.whole(roomId, viewer.access.gaps.inLog(end))).filter((each) => allowsEvent(filter, each));
    const format = await this.presenter.prepare(viewer, { bundled: shown, plain: state });
    return {
      start: formatToken({ position: start }),
      end: formatToken({ position: end }),
      events_before: before.map(format),
      event: format(event),
      events_after: after.map(format),
      state: state.map(format),
    };
  }

  async nearest(session: Session, roomId: string, timestamp: number, dir: Paging['dir']): Promise<NearestEvent> {
    const event = await this.gaps.nearest(session, roomId, timestamp, directionOf(dir));
    if (event === undefined) throw notFound('There is no event on that side of that time');
    return { event_id: event.event_id, origin_server_ts: event.origin_server_ts };
  }
}
