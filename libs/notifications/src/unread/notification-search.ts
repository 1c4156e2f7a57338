import { yieldIfDue } from '@ganglion/platform';
import { bytesOf, EventStore, PAGE_BYTES, type RoomRange, type StoredEvent } from '@ganglion/rooms';
import { Injectable } from '@nestjs/common';
import { OutlineSearch, type RoomOutline } from '../outlines/outline-search.ts';
import type { Verdict } from '../rules/compiled-rules.ts';
import { OutlineEvaluator } from '../rules/outline-evaluator.ts';
import { mayHighlight, mayNotify } from '../rules/outline-rules.ts';
import { PushRuleEvaluator } from '../rules/push-rule-evaluator.ts';

/** One request reads no more whole events than about this many. It may then give a short page and a token. */
const MAX_EVENTS = 5000;
const MIN_BATCH = 10;

export interface Notification {
  readonly event: StoredEvent;
  readonly verdict: Verdict;
}

export interface NotificationPage {
  /** The newest first. */
  readonly found: Notification[];
  /** Where the next page begins. Zero if there is none. */
  upTo: number;
}

export interface NotificationQuery {
  readonly userId: string;
  /** Each room's are in order. */
  readonly ranges: ReadonlyMap<string, readonly RoomRange[]>;
  readonly size: number;
  readonly onlyHighlights: boolean;
}

/** Finds a user's newest notifications by the outlines of their rooms' events, and confirms each by the whole event. */
@Injectable()
export class NotificationSearch {
  constructor(
    private readonly search: OutlineSearch,
    private readonly outlineEvaluator: OutlineEvaluator,
    private readonly events: EventStore,
    private readonly evaluator: PushRuleEvaluator,
  ) {}

  async page(query: NotificationQuery, upTo: number): Promise<NotificationPage> {
    const { userId, ranges, size, onlyHighlights } = query;
    const spans = [...ranges].map(([roomId, own]) => ({
      roomId,
      after: own[0]?.after ?? 0,
      upTo: own.at(-1)?.upTo ?? 0,
    }));
    const codes = onlyHighlights ? await this.outlineEvaluator.highlightCodes(userId, [...ranges.keys()]) : undefined;
    const page: NotificationPage = { found: [], upTo };
    let [read, bytes] = [0, 0];
    const isFull = (): boolean => page.found.length === size || bytes >= PAGE_BYTES;
    for await (const { found, reached } of this.search.backward(spans, codes)) {
      const candidates = await this.candidates(query, found);
      while (candidates.length > 0) {
        if (isFull() || read >= MAX_EVENTS) return { ...page, upTo: candidates[0] ?? 0 };
        // Twice as many each time, for rules that leave many events undecided.
        const batch = candidates.splice(0, Math.max(size - page.found.length, MIN_BATCH, read));
        read += batch.length;
        for await (const notification of this.confirmed(query, batch)) {
          if (isFull()) return { ...page, upTo: notification.event.position };
          page.found.push(notification);
          bytes += bytesOf([notification.event]);
        }
      }
      page.upTo = reached;
      if (isFull()) break;
    }
    return page;
  }

  /** The positions of those that may notify. */
  private async candidates(
    { userId, ranges, onlyHighlights }: NotificationQuery,
    found: RoomOutline[],
  ): Promise<number[]> {
    const own = found.filter(({ roomId, outline: { position } }) =>
      ranges.get(roomId)?.some(({ after, upTo }) => position > after && position <= upTo),
    );
    if (own.length === 0) return [];
    const roomIds = [...new Set(own.map(({ roomId }) => roomId))];
    const evaluate = await this.outlineEvaluator.of(userId, roomIds);
    const inRoom = new Map(roomIds.map((roomId) => [roomId, evaluate.in(roomId)]));
    const isWanted = onlyHighlights ? mayHighlight : mayNotify;
    return own.flatMap(({ roomId, outline }) => (isWanted(inRoom.get(roomId)?.(outline) ?? 0) ? outline.position : []));
  }

  /** The newest first. */
  private async *confirmed(
    { userId, onlyHighlights }: NotificationQuery,
    positions: number[],
  ): AsyncIterable<Notification> {
    for await (const events of this.events.pagesAt(positions.toSorted((a, b) => b - a))) {
      const verdictOn = await this.evaluator.ofEvents(userId, events);
      for (const event of events) {
        await yieldIfDue();
        const verdict = verdictOn(event);
        if (verdict && (verdict.highlight || !onlyHighlights)) yield { event, verdict };
      }
    }
  }
}
