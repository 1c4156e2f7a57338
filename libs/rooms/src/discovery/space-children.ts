import { LogCache, Metrics } from '@ganglion/platform';
import { isRoomId, type JsonObject } from '@ganglion/protocol';
import { Injectable } from '@nestjs/common';
import { FOR_EVER } from '../storage/range.ts';
import { StateStore } from '../storage/state-store.ts';
import type { StoredEvent } from '../storage/stored-event.ts';
import { EventFeed } from '../views/event-feed.ts';

export interface SpaceChild {
  readonly type: string;
  readonly state_key: string;
  readonly sender: string;
  readonly origin_server_ts: number;
  readonly content: JsonObject;
}

const TYPE = 'm.space.child';
const MAX_SPACES = 5000;

function stripped({ pdu }: StoredEvent): SpaceChild {
  const { type, state_key: roomId = '', sender, origin_server_ts: ts, content } = pdu;
  return { type, state_key: roomId, sender, origin_server_ts: ts, content };
}

function isLink({ type, state_key: roomId, content: { via } }: SpaceChild): boolean {
  return type === TYPE && isRoomId(roomId) && Array.isArray(via) && via.length > 0;
}

/** Children without a valid `order` come after every one that has one. */
function orderOf({ content: { order } }: SpaceChild): string {
  return typeof order === 'string' && /^[ -~]{0,50}$/.test(order) ? order : '\u007f';
}

const compareText = (a: string, b: string): number => Number(a > b) - Number(a < b);

/** The spec's "Ordering of children within a space". */
function compare(a: SpaceChild, b: SpaceChild): number {
  return (
    compareText(orderOf(a), orderOf(b)) ||
    a.origin_server_ts - b.origin_server_ts ||
    compareText(a.state_key, b.state_key)
  );
}

/** Those of a space's state events that name a child, in the children's order. */
export function linksAmong(events: readonly SpaceChild[]): SpaceChild[] {
  return events.filter(isLink).sort(compare);
}

export function suggestedAmong(links: readonly SpaceChild[]): SpaceChild[] {
  return links.filter(({ content }) => content['suggested'] === true);
}

@Injectable()
export class SpaceChildren {
  private readonly cache: LogCache<SpaceChild[]>;

  constructor(state: StateStore, feed: EventFeed, metrics: Metrics) {
    this.cache = new LogCache(metrics, {
      name: 'space_children',
      max: MAX_SPACES,
      load: async (roomIds) => {
        const ranges = roomIds.map((roomId) => ({ roomId, after: 0, upTo: FOR_EVER - 1, withoutMembers: true }));
        const byRoom = Map.groupBy(await state.changes(ranges), ({ roomId }) => roomId);
        return (roomId) => linksAmong((byRoom.get(roomId) ?? []).map(stripped));
      },
    });
    feed.subscribe({
      apply: ({ roomId, pdu, redacts }) => {
        if ((redacts?.stateKey?.[0] ?? pdu.type) === TYPE) this.cache.delete(roomId);
      },
      applyDelta: ({ roomId, changes }) => {
        if (changes.some(({ type }) => type === TYPE)) this.cache.delete(roomId);
      },
      reset: () => this.cache.clear(),
    });
  }

  of(roomId: string): Promise<readonly SpaceChild[]> {
    return this.cache.get(roomId);
  }
}
