import { Database, LogCache, LogFollower, Metrics, notFound } from '@ganglion/platform';
import {
  parseStoredPdu,
  prevEventIds,
  referenceTo,
  ROOM_VERSIONS,
  type EventReference,
  type RoomEvent,
  type RoomVersion,
  type RoomVersionId,
} from '@ganglion/protocol';
import { Injectable } from '@nestjs/common';
import { sql } from 'kysely';
import { changesState, type StoredEvent } from '../storage/stored-event.ts';
import { EventFeed } from './event-feed.ts';

export interface Extremity extends EventReference {
  readonly depth: number;
}

/** Where a room's next event goes. */
export interface RoomHead {
  readonly roomId: string;
  readonly version: RoomVersion;
  /** Of the room's last event or state delta. */
  readonly position: number;
  /** Of its last change of state. */
  readonly statePosition: number;
  /** None in a room that this server knows only from outside, as by an invite. */
  readonly extremities: readonly Extremity[];
}

interface HeadRow {
  room_id: string;
  version: RoomVersionId;
  position: number;
  state_position: number;
  extremities: { eventId: string; json: string }[];
}

const MAX_ROOMS = 50_000;

export function extremityOf(version: RoomVersion, event: RoomEvent): Extremity {
  return { ...referenceTo(version, event), depth: event.pdu.depth };
}

function advance(head: RoomHead, event: StoredEvent): RoomHead {
  const joined = prevEventIds(event.pdu);
  return {
    ...head,
    position: event.position,
    statePosition: changesState(event) ? event.position : head.statePosition,
    extremities: [
      ...head.extremities.filter(({ eventId }) => !joined.includes(eventId)),
      extremityOf(head.version, event),
    ],
  };
}

function headOf(row: HeadRow): RoomHead {
  const roomId = row.room_id;
  const version = ROOM_VERSIONS[row.version];
  const extremities = row.extremities.map(({ eventId, json }) =>
    extremityOf(version, { eventId, roomId, pdu: parseStoredPdu(json) }),
  );
  return { roomId, version, position: row.position, statePosition: row.state_position, extremities };
}

@Injectable()
export class RoomHeads {
  private readonly cache: LogCache<{ head: RoomHead | undefined }>;

  constructor(
    db: Database,
    private readonly follower: LogFollower,
    feed: EventFeed,
    metrics: Metrics,
  ) {
    this.cache = new LogCache(metrics, {
      name: 'room_heads',
      max: MAX_ROOMS,
      load: async (roomIds) => {
        const rows = await db.rows(sql<HeadRow>`
          select room_id, version, position, state_position, (
            select coalesce(json_agg(json_build_object('eventId', event_id, 'json', json)), '[]')
            from events where event_id = any(r.extremities)
          ) as extremities
          from rooms r where room_id = any(${roomIds}::text[])
        `);
        const heads = new Map(rows.map((row) => [row.room_id, headOf(row)]));
        return (roomId) => ({ head: heads.get(roomId) });
      },
    });
    feed.subscribe({
      apply: (event) => {
        if (event.pdu.prev_events.length === 0) this.cache.delete(event.roomId);
        this.cache.update(event.roomId, (room) => {
          if (room.head && event.position > room.head.position) room.head = advance(room.head, event);
        });
      },
      applyDelta: ({ roomId }) => this.cache.delete(roomId),
      reset: () => this.cache.clear(),
    });
  }

  async require(roomId: string): Promise<RoomHead> {
    const head = await this.get(roomId);
    if (head === undefined) throw notFound('This server does not know that room');
    return head;
  }

  /** When this resolves, every other view in the process is at least as new as the head that it gives. */
  async get(roomId: string): Promise<RoomHead | undefined> {
    const { head } = await this.cache.get(roomId);
    if (head) await this.follower.reach(head.position);
    return head;
  }
}
