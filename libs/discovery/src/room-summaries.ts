import { Database, LogCache, Metrics } from '@ganglion/platform';
import { isJsonObject, objectAt, type JsonObject } from '@ganglion/protocol';
import { admitsGuests, allowedRoomIds, EventFeed, FOR_EVER, StateStore, type StoredEvent } from '@ganglion/rooms';
import { Injectable } from '@nestjs/common';
import { sql } from 'kysely';

export interface RoomSummary {
  readonly room_id: string;
  readonly room_version: string;
  readonly num_joined_members: number;
  readonly world_readable: boolean;
  readonly guest_can_join: boolean;
  readonly join_rule: string;
  readonly room_type?: string;
  readonly name?: string;
  readonly topic?: string;
  readonly canonical_alias?: string;
  readonly avatar_url?: string;
  readonly encryption?: string;
  readonly allowed_room_ids?: string[];
}

const TYPES = 'create name topic avatar canonical_alias join_rules history_visibility guest_access encryption'
  .split(' ')
  .map((name) => `m.room.${name}`);
const MAX_ROOMS = 50_000;

const text = (value: unknown): string | undefined => (typeof value === 'string' && value !== '' ? value : undefined);

/** The plain text of an `m.room.topic`. */
export function topicOf(content: JsonObject): string | undefined {
  const forms = objectAt(content, 'm.topic')['m.text'];
  const plain = (Array.isArray(forms) ? forms : [])
    .filter(isJsonObject)
    .find(({ mimetype }) => (mimetype ?? 'text/plain') === 'text/plain');
  return text(plain?.['body']) ?? text(content['topic']);
}

function summaryOf(roomId: string, state: readonly StoredEvent[], joined: number): RoomSummary {
  const content = (name: string): JsonObject =>
    state.find(({ pdu }) => pdu.type === `m.room.${name}`)?.pdu.content ?? {};
  const joinRule = text(content('join_rules')['join_rule']) ?? 'invite';
  return {
    room_id: roomId,
    room_version: text(content('create')['room_version']) ?? '1',
    num_joined_members: joined,
    world_readable: content('history_visibility')['history_visibility'] === 'world_readable',
    guest_can_join: admitsGuests(content('guest_access')),
    join_rule: joinRule,
    room_type: text(content('create')['type']),
    name: text(content('name')['name']),
    topic: topicOf(content('topic')),
    canonical_alias: text(content('canonical_alias')['alias']),
    avatar_url: text(content('avatar')['url']),
    encryption: text(content('encryption')['algorithm']),
    allowed_room_ids: joinRule.endsWith('restricted') ? allowedRoomIds(content('join_rules')) : undefined,
  };
}

/** What rooms look like from outside. It checks no permission. */
@Injectable()
export class RoomSummaries {
  private readonly cache: LogCache<{ summary: RoomSummary | undefined }>;

  constructor(db: Database, state: StateStore, feed: EventFeed, metrics: Metrics) {
    this.cache = new LogCache(metrics, {
      name: 'room_summaries',
      max: MAX_ROOMS,
      load: async (roomIds) => {
        const [entries, counts] = await Promise.all([
          state.entries(
            roomIds.flatMap((roomId) => TYPES.map((type) => ({ roomId, type, stateKey: '', at: FOR_EVER }))),
          ),
          db.rows(sql<{ room_id: string; joined: number }>`
            select room_id, (
              select count(*) from memberships where room_nid = r.nid and is_current and membership = 'join'
            ) as joined
            from rooms r where room_id = any(${roomIds}::text[])
          `),
        ]);
        const stateOf = Map.groupBy(entries, ({ roomId }) => roomId);
        const joinedIn = new Map(counts.map((row) => [row.room_id, row.joined]));
        return (roomId) => {
          const events = stateOf.get(roomId);
          return { summary: events && summaryOf(roomId, events, joinedIn.get(roomId) ?? 0) };
        };
      },
    });
    feed.subscribe({
      apply: ({ roomId, pdu, redacts }) => {
        const type = redacts?.stateKey?.[0] ?? pdu.type;
        if (type === 'm.room.member' || TYPES.includes(type)) this.cache.delete(roomId);
      },
      reset: () => this.cache.clear(),
    });
  }

  /** In the order given, without the rooms that this server does not know. */
  async of(roomIds: readonly string[]): Promise<RoomSummary[]> {
    const found = await this.cache.getMany([...new Set(roomIds)]);
    return roomIds.flatMap((roomId) => found.get(roomId)?.summary ?? []);
  }
}
