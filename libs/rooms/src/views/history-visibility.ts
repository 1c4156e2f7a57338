import { LogCache, Metrics } from '@ganglion/platform';
import type { JsonObject, RoomEvent } from '@ganglion/protocol';
import { Injectable } from '@nestjs/common';
import { StateStore } from '../storage/state-store.ts';
import { mapEvents } from '../storage/stored-event.ts';
import { EventFeed } from './event-feed.ts';
import { record, type Change, type History } from './history.ts';

export type HistoryVisibility = 'world_readable' | 'shared' | 'invited' | 'joined';

export const HISTORY_VISIBILITY = 'm.room.history_visibility';
const MAX_ROOMS = 100_000;

export function visibilityOf(event: RoomEvent | undefined): HistoryVisibility {
  return visibilityIn(event?.pdu.content);
}

export function visibilityIn(content: JsonObject | undefined): HistoryVisibility {
  const value = content?.['history_visibility'];
  return value === 'world_readable' || value === 'invited' || value === 'joined' ? value : 'shared';
}

/** Each room's history visibility at every position. */
@Injectable()
export class RoomVisibilities {
  private readonly cache: LogCache<Change<HistoryVisibility>[]>;

  constructor(state: StateStore, feed: EventFeed, metrics: Metrics) {
    this.cache = new LogCache(metrics, {
      name: 'history_visibility',
      max: MAX_ROOMS,
      load: async (roomIds) => {
        const byRoom = new Map(roomIds.map((roomId): [string, Change<HistoryVisibility>[]] => [roomId, []]));
        for await (const page of state.historyPages(roomIds, HISTORY_VISIBILITY, '')) {
          await mapEvents(page, (event) =>
            byRoom.get(event.roomId)?.push({ position: event.position, value: visibilityOf(event) }),
          );
        }
        return (roomId) => byRoom.get(roomId) ?? [];
      },
    });
    feed.subscribe({
      apply: (event) => {
        if (event.pdu.type !== HISTORY_VISIBILITY || event.pdu.state_key !== '') return;
        this.cache.update(event.roomId, (history) => record(history, event.position, visibilityOf(event)));
      },
      applyDelta: ({ roomId, changes }) => {
        if (changes.some(({ type }) => type === HISTORY_VISIBILITY)) this.cache.delete(roomId);
      },
      reset: () => this.cache.clear(),
    });
  }

  of(roomId: string): Promise<History<HistoryVisibility>> {
    return this.cache.get(roomId);
  }

  ofAll(roomIds: readonly string[]): Promise<Map<string, History<HistoryVisibility>>> {
    return this.cache.getMany(roomIds);
  }
}
