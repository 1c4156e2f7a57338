import { EventStore, RelationStore } from '@ganglion/rooms';
import type { Session } from '@ganglion/users';
import { Injectable } from '@nestjs/common';
import { AccessControl } from './access-control.ts';
import { directionOf, pageSize, rangeOf, tokenPast, type Paging } from './paging.ts';
import { Presenter, type Written } from './presenter.ts';
import { formatToken } from './token.ts';
import { readerOf, type Viewer } from './viewer.ts';
import { VisibleEvents } from './visible-events.ts';

export interface RelationsRequest extends Paging {
  readonly relType?: string;
  readonly eventType?: string;
  readonly recurse?: boolean;
}

export interface ThreadsRequest extends Pick<Paging, 'from' | 'limit'> {
  readonly include: 'all' | 'participated';
}

export interface RelationsResponse {
  chunk: Written[];
  next_batch?: string;
  prev_batch?: string;
  recursion_depth?: number;
}

const RECURSION_DEPTH = 3;

/** `/relations` and `/threads`. */
@Injectable()
export class RelationReader {
  constructor(
    private readonly accessControl: AccessControl,
    private readonly visible: VisibleEvents,
    private readonly presenter: Presenter,
    private readonly relations: RelationStore,
    private readonly events: EventStore,
  ) {}

  async children(
    session: Session,
    roomId: string,
    eventId: string,
    request: RelationsRequest,
  ): Promise<RelationsResponse> {
    const { dir, from, recurse, relType, eventType } = request;
    const viewer = await this.accessControl.inRoom(session, roomId);
    const parent = await this.visible.require(viewer, roomId, eventId);
    const size = pageSize(request.limit);
    const depth = recurse ? RECURSION_DEPTH : 1;
    const query = { relType, eventType, depth, direction: directionOf(dir), limit: size + 1 };
    const found = await this.relations.children(readerOf(viewer), parent, rangeOf(request, viewer.access.now), query);
    const { chunk, last } = await this.page(viewer, found, size);
    return {
      chunk,
      next_batch: last === undefined ? undefined : formatToken(tokenPast(last, dir)),
      prev_batch: from && formatToken(from),
      recursion_depth: recurse === undefined ? undefined : depth,
    };
  }

  async threads(
    session: Session,
    roomId: string,
    { include, from, limit }: ThreadsRequest,
  ): Promise<RelationsResponse> {
    const viewer = await this.accessControl.admit(session, roomId);
    const size = pageSize(limit);
    const found = await this.relations.threads(readerOf(viewer), roomId, {
      upTo: from?.position ?? viewer.access.now,
      limit: size + 1,
      onlyParticipated: include === 'participated',
    });
    const roots = found.map(({ root }) => root);
    const { chunk, last } = await this.page(viewer, roots, size);
    const thread = found.find(({ root }) => root === last);
    return { chunk, next_batch: thread && formatToken(tokenPast(thread.latest, 'b')) };
  }

  /** `last` is the position with which the page ends, if others follow. */
  private async page(viewer: Viewer, positions: number[], size: number): Promise<{ chunk: Written[]; last?: number }> {
    const { events, isCut } = await this.events.pageAt(positions.slice(0, size));
    const last = isCut ? events.at(-1)?.position : positions[size - 1];
    const writer = await this.presenter.writer(viewer, { bundled: events });
    return { chunk: await writer.all(events), last: last === positions.at(-1) ? undefined : last };
  }
}
