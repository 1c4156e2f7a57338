import { Cache, Metrics, sizeOf } from '@ganglion/platform';
import type { Membership } from '@ganglion/protocol';
import { changeAt, CurrentState, EventFeed, EventStore, lastDeparture, type StateQuery } from '@ganglion/rooms';
import { Injectable } from '@nestjs/common';
import { RecentEvents } from '@ganglion/timeline';
import { knownUpTo, type SlidingWindow } from './connection.ts';
import { MEMBER } from './required-state.ts';

/** A room that a connection may be sent. */
export interface UserRoom {
  readonly roomId: string;
  readonly membership: Membership;
  /** Of the last thing that the user may know to have happened there. It may lie past the window. */
  readonly changedAt: number;
  /** False if only a subscription gets it. */
  readonly isListed: boolean;
}

/** A room that the user has had to do with, and is not in. */
interface Absence {
  readonly roomId: string;
  readonly membership: Membership;
  readonly position: number;
  /** Of the user's member event. A resolution can take a member out without one. */
  readonly sender?: string;
}

/** One user's rooms as of a position, whatever the connection. */
interface Order {
  readonly upTo: number;
  readonly joined: readonly UserRoom[];
  readonly others: readonly Absence[];
}

const ROOM_BYTES = 150;

export const hasLeft = ({ membership }: UserRoom): boolean => membership === 'leave' || membership === 'ban';

function notJoined(window: SlidingWindow, { roomId, membership, position, sender }: Absence): UserRoom | undefined {
  const { session, data, connection, since, upTo } = window;
  const room = { roomId, membership, changedAt: position, isListed: true };
  if (!hasLeft(room)) {
    if (sender === undefined) return undefined;
    return membership === 'invite' && data.inviteFrom(sender) !== 'allowed' ? undefined : room;
  }
  const history = window.rooms.get(roomId) ?? [];
  const wasSent = connection.rooms.has(roomId);
  const hadJoined = lastDeparture(history, upTo) !== undefined;
  const isNews = wasSent ? position > knownUpTo(window, 'rooms', roomId) : hadJoined && since > 0 && position > since;
  if (isNews) return room;
  if (history.at(-1)?.forgotten) return undefined;
  // Users know that they have left, but may not know that they were removed.
  if (wasSent || hadJoined) return { ...room, isListed: wasSent || sender !== session.userId };
  // A client keeps an invite or a knock from an earlier connection until it hears of its end.
  const wasPending = history.some(({ value }) => value === 'invite' || value === 'knock');
  const isEndedByOther = sender !== undefined && sender !== session.userId && data.inviteFrom(sender) !== 'ignored';
  return wasPending && isEndedByOther ? room : undefined;
}

const byActivity = (a: UserRoom, b: UserRoom): number => b.changedAt - a.changedAt;

/**
 * Orders a user's rooms in memory, so that nothing is written for each member of a room. The order is kept from one
 * request to the next, which then looks up only the rooms in which something has happened.
 */
@Injectable()
export class RoomOrder {
  private readonly orders: Cache<Order>;
  private resets = 0;

  constructor(
    private readonly events: EventStore,
    private readonly state: CurrentState,
    private readonly recent: RecentEvents,
    feed: EventFeed,
    metrics: Metrics,
  ) {
    this.orders = new Cache(metrics, 'room_orders');
    const reset = (): void => {
      this.resets += 1;
      this.orders.clear();
    };
    feed.subscribe({ apply: () => undefined, reset });
  }

  /** The rooms that the connection may hear of, the most recently active first. */
  async of(window: SlidingWindow): Promise<readonly UserRoom[]> {
    const { joined, others } = await this.current(window);
    const shown = others.flatMap((absence) => notJoined(window, absence) ?? []);
    return shown.length === 0 ? joined : [...joined, ...shown].sort(byActivity);
  }

  private async current(window: SlidingWindow): Promise<Order> {
    const { session, rooms, upTo } = window;
    const { resets } = this;
    const cached = this.orders.get(session.userId);
    const old = cached && cached.upTo <= upTo ? cached : undefined;
    const stirred = new Set<string>();
    for (const roomId of rooms.keys()) if (!old || !this.recent.isQuietAfter(roomId, old.upTo)) stirred.add(roomId);

    const order = { upTo, joined: old?.joined ?? [], others: old?.others ?? [] };
    if (stirred.size > 0) {
      const { joined, others } = await this.lookUp(window, stirred, old?.upTo);
      const isQuiet = ({ roomId }: { roomId: string }): boolean => !stirred.has(roomId);
      order.joined = joined.concat(order.joined.filter(isQuiet)).sort(byActivity);
      order.others = others.concat(order.others.filter(isQuiet));
    }
    const size = ROOM_BYTES * (1 + order.joined.length) + sizeOf(order.others);
    if (resets === this.resets && old === cached) this.orders.set(session.userId, order, { size });
    return order;
  }

  /** The recent log answers for what has happened after `since`, where it can. */
  private async lookUp(
    { session, rooms, upTo: at }: SlidingWindow,
    roomIds: Set<string>,
    since: number | undefined,
  ): Promise<{ joined: UserRoom[]; others: Absence[] }> {
    const known: { roomId: string; position: number }[] = [];
    const unknown: string[] = [];
    const others: Absence[] = [];
    for (const roomId of roomIds) {
      const change = changeAt(rooms.get(roomId) ?? [], at);
      if (change?.value === 'join') {
        const last = since === undefined ? undefined : this.recent.within({ roomId, after: since, upTo: at })?.at(-1);
        if (last) known.push(last);
        else unknown.push(roomId);
      } else if (change) {
        others.push({ roomId, membership: change.value, position: change.position });
      }
    }
    const [read, senders] = await Promise.all([
      this.events.lastPositions(unknown),
      this.sendersOf(others.map(({ roomId }) => ({ roomId, type: MEMBER, stateKey: session.userId, at }))),
    ]);
    return {
      joined: known
        .concat(read)
        .map(({ roomId, position }) => ({ roomId, membership: 'join', changedAt: position, isListed: true })),
      others: others.map((absence) => ({ ...absence, sender: senders.get(absence.roomId) })),
    };
  }

  /** By room ID. */
  private async sendersOf(queries: readonly StateQuery[]): Promise<Map<string, string>> {
    const senders = new Map<string, string>();
    for await (const page of this.state.entryPages(queries))
      for (const { roomId, pdu } of page) senders.set(roomId, pdu.sender);
    return senders;
  }
}
