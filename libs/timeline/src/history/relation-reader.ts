import type { JsonText } from '@ganglion/platform';
import { EventStore, RelationStore } from '@ganglion/rooms';
import type { Session } from '@ganglion/users';
import { Injectable } from '@nestjs/common';
import { AccessControl } from './access-control.ts';
import { directionOf, pageSize, rangeOf, tokenPast, type Paging } from './paging.ts';
import { Presenter } from './presenter.ts';
import { formatToken } from './token.ts';
import { readerOf } from './viewer.ts';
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
  chunk: JsonText[];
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
    const last = found.length > size ? found[size - 1] : undefined;
    return {
      chunk: await this.presenter.list(viewer, await this.events.at(found.slice(0, size))),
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
    const last = found.length > size ? found[size - 1] : undefined;
    return {
      chunk: await this.presenter.list(viewer, await this.events.at(found.slice(0, size).map(({ root }) => root))),
      next_batch: last && formatToken(tokenPast(last.latest, 'b')),
    };
  }
}
