import { Database, LogCache, Metrics } from '@ganglion/platform';
import { Injectable } from '@nestjs/common';
import { sql } from 'kysely';
import { BLOCK_SIZE, type Range } from '../storage/range.ts';
import { EventFeed } from './event-feed.ts';
import type { HistoryVisibility } from './history-visibility.ts';

/** A point of the timeline at which events are missing, because this server was not in the room or did not hear. */
export interface Gap {
  readonly nid: number;
  readonly position: number;
  /** Of the event that follows it. */
  readonly depth: number;
}

/** Who may see backfilled events. Our own users are listed only where the visibility depends on them. */
export interface Audience {
  readonly visibility: HistoryVisibility;
  readonly userIds: readonly string[];
}

const MOST_OPEN_FIRST: readonly HistoryVisibility[] = ['world_readable', 'shared', 'invited', 'joined'];

/** An event that changes who may see is visible if either side of it is. */
export function audienceAround(...sides: [before: Audience, after: Audience]): Audience {
  const visibility = MOST_OPEN_FIRST.find((each) => sides.some((side) => side.visibility === each)) ?? 'joined';
  const isOpen = visibility === 'world_readable' || visibility === 'shared';
  return { visibility, userIds: isOpen ? [] : [...new Set(sides.flatMap(({ userIds }) => userIds))].sort() };
}

export interface Span extends Range {
  readonly audience: Audience;
}

/** One room's gaps, and with them the order of its timeline. */
export class Gaps {
  static readonly NONE = new Gaps([], [], []);

  constructor(
    /** Oldest first. */
    readonly all: readonly Gap[],
    readonly spans: readonly Span[],
    /** The positions from which backfill can go on downwards. */
    readonly backwardExtremities: readonly number[],
  ) {}

  /** @deprecated Use `backwardExtremities`. */
  get holes(): readonly number[] {
    return this.backwardExtremities;
  }

  /** The position in the log that stands for any position. For a backfilled event it is that of its gap. */
  inLog(position: number): number {
    if (position >= 0) return position;
    const nid = Math.floor(-position / BLOCK_SIZE);
    return this.all.find((gap) => gap.nid === nid)?.position ?? 0;
  }

  /** Sorts positions oldest first. A gap's block comes just before the gap's own position. */
  readonly compare = (a: number, b: number): number => this.inLog(a) - this.inLog(b) || a - b;
}

interface Row {
  room_id: string;
  gaps: Gap[];
  spans: Span[];
  extremities: number[];
}

const MAX_ROOMS = 100_000;

@Injectable()
export class RoomGaps {
  private readonly cache: LogCache<Gaps>;

  constructor(db: Database, feed: EventFeed, metrics: Metrics) {
    this.cache = new LogCache(metrics, {
      name: 'room_gaps',
      max: MAX_ROOMS,
      load: async (roomIds) => {
        const rows = await db.rows(sql<Row>`
          select room_id,
            to_json(array(
              select json_build_object('nid', nid, 'position', position, 'depth', depth)
              from gaps where room_nid = r.nid order by position
            )) as gaps,
            to_json(array(
              select json_build_object('after', after, 'upTo', up_to, 'audience', audience::json)
              from gap_spans where room_nid = r.nid
            )) as spans,
            to_json(array(select position from holes where room_nid = r.nid)) as extremities
          from rooms r where room_id = any(${roomIds}::text[]) and federates
        `);
        const found = new Map(rows.map((row) => [row.room_id, new Gaps(row.gaps, row.spans, row.extremities)]));
        return (roomId) => found.get(roomId) ?? Gaps.NONE;
      },
    });
    feed.subscribe({
      apply: () => undefined,
      applyDelta: ({ roomId, movesGaps }) => {
        if (movesGaps) this.cache.delete(roomId);
      },
      reset: () => this.cache.clear(),
    });
  }

  of(roomId: string): Promise<Gaps> {
    return this.cache.get(roomId);
  }

  ofAll(roomIds: readonly string[]): Promise<Map<string, Gaps>> {
    return this.cache.getMany(roomIds);
  }
}
