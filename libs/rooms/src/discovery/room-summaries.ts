import { LogCache, LogFollower, Metrics, ServerIdentity } from '@ganglion/platform';
import { isJsonObject, objectAt, type JsonObject } from '@ganglion/protocol';
import { Injectable } from '@nestjs/common';
import { allowedRoomIds } from '../actions/restricted-joins.ts';
import { admitsGuests } from '../actions/room-membership.ts';
import { MemberCounts } from '../members/member-counts.ts';
import { FOR_EVER } from '../storage/range.ts';
import { StateStore } from '../storage/state-store.ts';
import type { StoredEvent } from '../storage/stored-event.ts';
import { EventFeed } from '../views/event-feed.ts';

export interface RoomSummary {
  readonly room_id: string;
  /** Another server may leave it out. */
  readonly room_version?: string;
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

interface Known {
  readonly summary?: RoomSummary;
  readonly isFederated?: boolean;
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
  private readonly cache: LogCache<Known>;

  constructor(
    counts: MemberCounts,
    state: StateStore,
    feed: EventFeed,
    follower: LogFollower,
    metrics: Metrics,
    identity: ServerIdentity,
  ) {
    this.cache = new LogCache<Known>(metrics, {
      name: 'room_summaries',
      max: MAX_ROOMS,
      load: async (roomIds) => {
        const { position } = follower;
        const places = roomIds.map((roomId) => ({ roomId, position }));
        const [entries, all, ours] = await Promise.all([
          state.entries(
            roomIds.flatMap((roomId) => TYPES.map((type) => ({ roomId, type, stateKey: '', at: FOR_EVER }))),
          ),
          counts.at(places),
          counts.at(places, identity.serverName),
        ]);
        const stateOf = Map.groupBy(entries, ({ roomId }) => roomId);
        return (roomId) => {
          const events = stateOf.get(roomId) ?? [];
          const create = events.find(({ pdu }) => pdu.type === 'm.room.create');
          const { joined } = all({ roomId, position });
          // A room that goes on without us changes without our hearing of it.
          if (create === undefined || (joined > 0 && ours({ roomId, position }).joined === 0)) return {};
          return {
            summary: summaryOf(roomId, events, joined),
            isFederated: create.pdu.content['m.federate'] !== false,
          };
        };
      },
    });
    feed.subscribe({
      apply: ({ roomId, pdu, redacts }) => {
        const type = redacts?.stateKey?.[0] ?? pdu.type;
        if (type === 'm.room.member' || TYPES.includes(type)) this.cache.delete(roomId);
      },
      applyDelta: ({ roomId }) => this.cache.delete(roomId),
      reset: () => this.cache.clear(),
    });
  }

  /** In the order given, without the rooms that this server does not know, or that only other servers are in. */
  async of(roomIds: readonly string[]): Promise<RoomSummary[]> {
    const found = await this.cache.getMany([...new Set(roomIds)]);
    return roomIds.flatMap((roomId) => found.get(roomId)?.summary ?? []);
  }

  /** The same, and without the rooms that are closed to other servers. */
  async federatedAmong(roomIds: readonly string[]): Promise<RoomSummary[]> {
    const found = await this.cache.getMany([...new Set(roomIds)]);
    return roomIds.flatMap((roomId) => {
      const { summary, isFederated } = found.get(roomId) ?? {};
      return summary && isFederated ? [summary] : [];
    });
  }
}
