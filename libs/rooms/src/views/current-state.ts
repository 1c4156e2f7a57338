import { LogCache, Metrics } from '@ganglion/platform';
import type { JsonObject, StateKeyTuple } from '@ganglion/protocol';
import { Injectable } from '@nestjs/common';
import { inChunks, requireWithin, UNBOUNDED } from '../storage/chunks.ts';
import { FOR_EVER } from '../storage/range.ts';
import { StateStore, type StateQuery } from '../storage/state-store.ts';
import { bytesOf, type StoredEvent } from '../storage/stored-event.ts';
import { EventFeed } from './event-feed.ts';

export type StoredStateLookup = (type: string, stateKey: string) => StoredEvent | undefined;

const MAX_ENTRIES = 50_000;
const PAGE_ENTRIES = 2000;
/** So few entries are loaded without first asking how large they are. */
const FEW_ENTRIES = 16;

const keyOf = (roomId: string, type: string, stateKey = ''): string => JSON.stringify([roomId, type, stateKey]);

function queryOf(key: string): StateQuery {
  const [roomId, type, stateKey] = JSON.parse(key) as [string, string, string];
  return { roomId, type, stateKey, at: FOR_EVER };
}

/** Rooms' current state, cached entry by entry: a send costs the same in a room of any size. */
@Injectable()
export class CurrentState {
  private readonly cache: LogCache<{ event: StoredEvent | undefined }>;

  constructor(
    private readonly store: StateStore,
    feed: EventFeed,
    metrics: Metrics,
  ) {
    this.cache = new LogCache(metrics, {
      name: 'current_state',
      max: MAX_ENTRIES,
      load: async (keys) => {
        const events = await store.entries(keys.map(queryOf));
        const found = new Map(events.map((event) => [keyOf(event.roomId, event.pdu.type, event.pdu.state_key), event]));
        return (key) => ({ event: found.get(key) });
      },
    });
    feed.subscribe({
      apply: (event) => this.apply(event),
      applyDelta: ({ roomId, changes }) => {
        for (const { type, stateKey } of changes) this.cache.delete(keyOf(roomId, type, stateKey));
      },
      reset: () => this.cache.clear(),
    });
  }

  /** A lookup that answers for these keys. Asking it for another is a fault in the caller, and throws. */
  async lookup(roomId: string, keys: readonly StateKeyTuple[]): Promise<StoredStateLookup> {
    const slots = await this.cache.getMany([...new Set(keys.map(([type, stateKey]) => keyOf(roomId, type, stateKey)))]);
    return (type, stateKey) => {
      const slot = slots.get(keyOf(roomId, type, stateKey));
      if (slot === undefined) throw new Error(`State of type ${type} was not loaded`);
      return slot.event;
    };
  }

  /**
   * As `StateStore.entries`, for positions that the follower has reached. Only an entry that has changed since its
   * position costs a query.
   */
  entries(queries: readonly StateQuery[]): Promise<StoredEvent[]> {
    return this.entriesWithin(queries, UNBOUNDED);
  }

  entryPages(queries: readonly StateQuery[]): AsyncIterable<StoredEvent[]> {
    return inChunks(queries, PAGE_ENTRIES, (chunk, bytes) => this.entriesWithin(chunk, bytes));
  }

  /** Throws if they come to more than about `bytes`. */
  async entriesWithin(queries: readonly StateQuery[], bytes: number): Promise<StoredEvent[]> {
    const keyed = queries.map((query) => ({ query, key: keyOf(query.roomId, query.type, query.stateKey) }));
    const keys = [...new Set(keyed.map(({ key }) => key))];
    const absent = bytes === UNBOUNDED ? [] : keys.filter((key) => !this.cache.has(key));
    if (absent.length > FEW_ENTRIES) requireWithin(await this.store.bytesOfEntries(absent.map(queryOf)), bytes);
    const slots = await this.cache.getMany(keys);
    const found: StoredEvent[] = [];
    const older: StateQuery[] = [];
    for (const { query, key } of keyed) {
      const event = slots.get(key)?.event;
      if (event === undefined) continue;
      if (event.position <= query.at) found.push(event);
      else older.push(query);
    }
    requireWithin(bytesOf([...new Set(found)]), bytes);
    const replaced = bytes === UNBOUNDED ? this.store.entries(older) : this.store.entriesWithin(older, bytes);
    return [...found, ...(await replaced)];
  }

  async content(roomId: string, type: string): Promise<JsonObject | undefined> {
    return (await this.cache.get(keyOf(roomId, type))).event?.pdu.content;
  }

  private apply(event: StoredEvent): void {
    const { roomId, pdu, redacts } = event;
    if (redacts?.stateKey) this.cache.delete(keyOf(roomId, ...redacts.stateKey));
    if (pdu.state_key === undefined) return;
    this.cache.update(keyOf(roomId, pdu.type, pdu.state_key), (slot) => {
      if (event.position > (slot.event?.position ?? 0)) slot.event = event;
    });
  }
}
