import { LogFollower } from '@ganglion/platform';
import { formatToken, parseToken, type Availability, type Token } from '@ganglion/timeline';
import type { Session } from '@ganglion/users';
import { Injectable } from '@nestjs/common';
import type { News } from '../long-poll.ts';
import { Polling, type Attempt, type OnClose } from '../polling.ts';
import { SyncWindows } from '../sync-windows.ts';
import { ConnectionStore, ownerOf } from './connection-store.ts';
import { afterDelivery, isSameMap, NEW_CONNECTION, type Connection, type SlidingWindow } from './connection.ts';
import { Extensions, type ExtensionResults } from './extensions.ts';
import type { SlidingBody } from './request.ts';
import type { RoomResult } from './room-result.ts';
import { SlidingRoomsSection } from './rooms.ts';
import { followsRooms, keepsSubscriptions, RoomSelector } from './selection.ts';

export interface SlidingQuery {
  readonly pos?: string;
  readonly timeout: number;
  readonly set_presence: Availability;
}

/** It has no `txn_id`. Older clients take one to mean that they need not repeat their lists. */
export interface SlidingResponse {
  pos: string;
  lists: Record<string, { count: number }>;
  rooms: Record<string, RoomResult>;
  extensions: ExtensionResults;
}

interface Outcome {
  readonly sections: Omit<SlidingResponse, 'pos'>;
  readonly next: Token;
  readonly connection: Connection;
}

function ignoredBy(connection: Connection, body: SlidingBody): News[] {
  if (!followsRooms(connection, body)) return ['presence', 'activity', 'messages'];
  const { typing, receipts } = body.extensions ?? {};
  return typing?.enabled || receipts?.enabled ? ['presence'] : ['presence', 'activity'];
}

/** MSC4186. A `pos` is a token for the log's position, with the ID of what the connection had been sent by then. */
@Injectable()
export class SlidingSync {
  constructor(
    private readonly polling: Polling,
    private readonly windows: SyncWindows,
    private readonly follower: LogFollower,
    private readonly store: ConnectionStore,
    private readonly selector: RoomSelector,
    private readonly rooms: SlidingRoomsSection,
    private readonly extensions: Extensions,
  ) {}

  async respond(session: Session, query: SlidingQuery, body: SlidingBody, onClose: OnClose): Promise<SlidingResponse> {
    const owner = ownerOf(session, body.conn_id);
    const since = query.pos ? parseToken(query.pos) : undefined;
    const id = since?.connection;
    if (query.pos && (id === undefined || (since?.position ?? 0) > this.follower.position)) {
      throw this.store.unknownPos();
    }
    const stored = id === undefined ? NEW_CONNECTION : await this.store.require(owner, id);

    let connection = stored;
    const ignores = ignoredBy(stored, body);
    const request = { session, since, timeout: query.timeout, presence: query.set_presence, ignores, onClose };
    const { sections, next } = await this.polling.respond(request, async (token) => {
      const window = await this.windows.openEmpty(session, token);
      if (window.diverged) throw this.store.unknownPos();
      const attempt = await this.build({ ...window, connection }, body);
      ({ connection } = attempt.response);
      return attempt;
    });
    const nextId = id !== undefined && connection === stored ? id : await this.store.add(owner, connection, id);
    return { pos: formatToken({ ...next, connection: nextId }), ...sections };
  }

  private async build(window: SlidingWindow, body: SlidingBody): Promise<Attempt<Outcome>> {
    const selection = await this.selector.select(window, body);
    const rooms = await this.rooms.build(window, selection);
    const extensions = await this.extensions.build(window, body.extensions ?? {}, selection, rooms);
    const { counts } = selection;
    const connection = afterDelivery(window, {
      rooms: rooms.sent,
      covered: extensions.covered,
      subscriptions: keepsSubscriptions(body) ? selection.subscriptions : NEW_CONNECTION.subscriptions,
      counts,
    });
    const sections = {
      lists: Object.fromEntries([...counts].map(([name, count]) => [name, { count }])),
      rooms: Object.fromEntries(rooms.results),
      extensions: extensions.results,
    };
    const next = { position: window.upTo, ephemeral: window.ephemeral.next };
    const hasRooms = rooms.results.size > 0 || rooms.hasMore || !isSameMap(window.connection.counts, counts);
    return {
      response: { sections, next, connection },
      next,
      hasNews: hasRooms || extensions.hasNews,
      writtenAt: rooms.writtenAt,
    };
  }
}
