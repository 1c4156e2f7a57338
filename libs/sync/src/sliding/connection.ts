import type { SyncWindow } from '../sync-window.ts';
import { isSameConfig, type RoomConfig } from './required-state.ts';

/** What a client follows, each for rooms of its own choice. What belongs to no room is under `GLOBAL`. */
export const STREAMS = ['rooms', 'account_data', 'receipts', 'typing', 'e2ee'] as const;
export type Stream = (typeof STREAMS)[number];

/** In place of a position: as far as the `pos` that the client presents. */
const CURRENT = -1;

/** By room ID, the position up to which the client has a stream. */
export type Progress = ReadonlyMap<string, number>;

export interface SentRoom {
  /** The client has at least this much of the room. */
  readonly config: RoomConfig;
  readonly isDm: boolean;
}

/** What one client has been sent. Only a change in what it follows changes this, and a new message does not. */
export interface Connection {
  readonly rooms: ReadonlyMap<string, SentRoom>;
  readonly progress: Readonly<Partial<Record<Stream, Progress>>>;
  /** Those that last until they are withdrawn. */
  readonly subscriptions: ReadonlyMap<string, RoomConfig>;
  /** By list. */
  readonly counts: ReadonlyMap<string, number>;
}

export const NEW_CONNECTION: Connection = {
  rooms: new Map(),
  progress: {},
  subscriptions: new Map(),
  counts: new Map(),
};

/** `since` is the position of the connection's last response. */
export interface SlidingWindow extends SyncWindow {
  readonly connection: Connection;
}

/** What one response adds to a connection. */
export interface Delivery extends Pick<Connection, 'rooms' | 'subscriptions' | 'counts'> {
  /** The rooms for which each stream is up to date after it. */
  readonly covered: Readonly<Record<Stream, ReadonlySet<string>>>;
}

/** Zero if the client has nothing. */
export function knownUpTo({ connection, since }: SlidingWindow, stream: Stream, roomId: string): number {
  const position = connection.progress[stream]?.get(roomId) ?? 0;
  return position === CURRENT ? since : position;
}

export function hasFallenBehind({ progress }: Connection, stream: Stream, roomId: string): boolean {
  return (progress[stream]?.get(roomId) ?? CURRENT) !== CURRENT;
}

export function isSameMap<Value>(
  a: ReadonlyMap<string, Value>,
  b: ReadonlyMap<string, Value>,
  isSame: (a: Value, b: Value) => boolean = Object.is,
): boolean {
  return a.size === b.size && changesIn(a, b, isSame).length === 0;
}

function changesIn<Value>(
  before: ReadonlyMap<string, Value>,
  updates: ReadonlyMap<string, Value>,
  isSame: (a: Value, b: Value) => boolean,
): [string, Value][] {
  return [...updates].filter(([key, value]) => {
    const old = before.get(key);
    return old === undefined || !isSame(old, value);
  });
}

function advanced(progress: Progress | undefined, since: number, covered: ReadonlySet<string>): Progress | undefined {
  const changes: [string, number][] = [];
  for (const [roomId, position] of progress ?? []) {
    if (position === CURRENT && !covered.has(roomId)) changes.push([roomId, since]);
  }
  for (const roomId of covered) if (progress?.get(roomId) !== CURRENT) changes.push([roomId, CURRENT]);
  return changes.length === 0 ? progress : new Map([...(progress ?? []), ...changes]);
}

/** The very same object if nothing has to be stored. */
export function afterDelivery({ connection, since }: SlidingWindow, delivery: Delivery): Connection {
  const { subscriptions, counts, covered } = delivery;
  const progress = Object.fromEntries(
    STREAMS.map((stream) => [stream, advanced(connection.progress[stream], since, covered[stream])]),
  );
  const rooms = changesIn(
    connection.rooms,
    delivery.rooms,
    (a, b) => a.isDm === b.isDm && isSameConfig(a.config, b.config),
  );
  const isUnchanged =
    rooms.length === 0 &&
    STREAMS.every((stream) => progress[stream] === connection.progress[stream]) &&
    isSameMap(connection.subscriptions, subscriptions, isSameConfig) &&
    isSameMap(connection.counts, counts);
  return isUnchanged
    ? connection
    : { rooms: new Map([...connection.rooms, ...rooms]), progress, subscriptions, counts };
}
