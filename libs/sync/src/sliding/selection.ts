import { yieldIfDue } from '@ganglion/platform';
import { Injectable } from '@nestjs/common';
import { knownUpTo, type Connection, type SlidingWindow } from './connection.ts';
import { RoomFilters } from './list-filters.ts';
import { MAX_SUBSCRIPTIONS, type ListRequest, type SlidingBody } from './request.ts';
import type { RoomConfig } from './required-state.ts';
import { hasLeft, RoomOrder, type UserRoom } from './room-order.ts';
import { StateUnions } from './state-unions.ts';

export interface ChosenRoom extends UserRoom {
  /** All that its lists and its subscription ask for. */
  readonly config: RoomConfig;
}

/** The rooms that a request's lists and subscriptions match. */
export interface Selection {
  /** The most recently active first. */
  readonly rooms: readonly ChosenRoom[];
  /** By list, the IDs of the rooms within its ranges. */
  readonly lists: ReadonlyMap<string, readonly string[]>;
  /** By list, the number of rooms that pass its filters. */
  readonly counts: ReadonlyMap<string, number>;
  readonly subscriptions: ReadonlyMap<string, RoomConfig>;
}

/**
 * matrix-js-sdk names no connection, sends a subscription once, and withdraws it by name. matrix-rust-sdk names each
 * connection, and sends all its subscriptions every time, as MSC4186 has it.
 */
export const keepsSubscriptions = (body: SlidingBody): boolean => body.conn_id === undefined;

/** Element X's connection for encryption does not. */
export function followsRooms({ rooms, subscriptions }: Connection, body: SlidingBody): boolean {
  return rooms.size + subscriptions.size + (body.lists?.size ?? 0) + (body.room_subscriptions?.size ?? 0) > 0;
}

/** Clients send about this many, which are not worth waiting for a turn behind long work. */
const FEW_LISTS = 8;

function subscriptionsOf(connection: Connection, body: SlidingBody): Selection['subscriptions'] {
  const all = new Map(connection.subscriptions);
  for (const roomId of body.unsubscribe_rooms ?? []) all.delete(roomId);
  for (const [roomId, config] of body.room_subscriptions ?? []) all.set(roomId, config);
  return new Map([...all].slice(-MAX_SUBSCRIPTIONS));
}

function withinRanges(rooms: readonly UserRoom[], { ranges }: ListRequest): string[] {
  let next = 0;
  const within = ranges
    ?.toSorted(([a], [b]) => a - b)
    .flatMap(([first, last]) => rooms.slice(Math.max(first, next), (next = Math.max(next, last + 1))));
  return (within ?? rooms).map(({ roomId }) => roomId);
}

/** Adds a config to each of the rooms'. Rooms that had the same one then share the result. */
function widen(
  configs: Map<string, RoomConfig>,
  roomIds: readonly string[],
  added: RoomConfig,
  unions: StateUnions,
): void {
  const results = new Map<RoomConfig, RoomConfig>();
  for (const roomId of roomIds) {
    const old = configs.get(roomId);
    if (old && !results.has(old)) {
      results.set(old, { limit: Math.max(old.limit, added.limit), state: unions.union(old.state, added.state) });
    }
    configs.set(roomId, (old && results.get(old)) ?? added);
  }
}

@Injectable()
export class RoomSelector {
  constructor(
    private readonly order: RoomOrder,
    private readonly filters: RoomFilters,
  ) {}

  async select(window: SlidingWindow, body: SlidingBody): Promise<Selection> {
    const { connection } = window;
    const unions = StateUnions.of(body);
    const subscriptions = subscriptionsOf(connection, body);
    const all = followsRooms(connection, body) ? await this.order.of(window) : [];
    const listed = all.filter(({ isListed }) => isListed);

    const configs = new Map<string, RoomConfig>();
    const lists = new Map<string, string[]>();
    const counts = new Map<string, number>();
    const narrow = this.filters.among(window, listed);
    for (const [name, list] of body.lists ?? []) {
      if (lists.size >= FEW_LISTS) await yieldIfDue();
      const matching = await narrow(list.filters);
      const roomIds = withinRanges(matching, list);
      widen(configs, roomIds, list.config, unions);
      lists.set(name, roomIds);
      counts.set(name, matching.length);
    }
    for (const [roomId, config] of subscriptions) widen(configs, [roomId], config, unions);

    const rooms: ChosenRoom[] = [];
    for (const room of all) {
      // A client that has a room hears that the user is out of it, even if no list holds it any longer.
      const isFarewell = hasLeft(room) && room.changedAt > knownUpTo(window, 'rooms', room.roomId);
      const config = configs.get(room.roomId) ?? (isFarewell ? connection.rooms.get(room.roomId)?.config : undefined);
      if (config) rooms.push({ ...room, config });
    }
    return { rooms, lists, counts, subscriptions };
  }
}
