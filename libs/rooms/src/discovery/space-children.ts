import { LogCache, Metrics, MIB, sizeOf, yieldIfDue } from '@ganglion/platform';
import { isRoomId, MAX_ID_BYTES, type JsonObject } from '@ganglion/protocol';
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
/** In memory, of one space's links. That is about 10,000 ordinary ones. */
const MAX_SPACE_BYTES = 8 * MIB;
/** A link whose content takes more keeps only the keys that the spec defines. */
const MAX_CONTENT_BYTES = 2048;
const MAX_VIA = 5;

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

function lightened(link: SpaceChild): SpaceChild {
  if (sizeOf(link.content) <= MAX_CONTENT_BYTES) return link;
  const { via, order, suggested } = link.content;
  const isShort = (value: unknown): value is string => typeof value === 'string' && value.length <= MAX_ID_BYTES;
  const content = {
    via: (Array.isArray(via) ? via : []).filter(isShort).slice(0, MAX_VIA),
    ...(isShort(order) && { order }),
    ...(suggested === true && { suggested }),
  };
  return { ...link, content };
}

/** Collects those of a space's state events that name a child, as far as there is room for them. */
class Links {
  private readonly links: SpaceChild[] = [];
  private bytes = 0;

  /** False once no more fit. */
  add(event: SpaceChild): boolean {
    if (!isLink(event)) return true;
    const link = lightened(event);
    this.links.push(link);
    return (this.bytes += sizeOf(link)) < MAX_SPACE_BYTES;
  }

  inOrder(): SpaceChild[] {
    return this.links.sort(compare);
  }
}

async function linksOf(state: StateStore, roomId: string): Promise<SpaceChild[]> {
  const links = new Links();
  const range = { roomId, after: 0, upTo: FOR_EVER - 1, withoutMembers: true };
  for await (const page of state.pages([range], { types: [TYPE] })) {
    for (const event of page) {
      if (!links.add(stripped(event))) return links.inOrder();
      await yieldIfDue();
    }
  }
  return links.inOrder();
}

/** Those of a space's state events that name a child, in the children's order. */
export function linksAmong(events: readonly SpaceChild[]): SpaceChild[] {
  const links = new Links();
  events.every((event) => links.add(event));
  return links.inOrder();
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
        const found = await Promise.all(roomIds.map(async (roomId) => [roomId, await linksOf(state, roomId)] as const));
        const byRoom = new Map(found);
        return (roomId) => byRoom.get(roomId) ?? [];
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
