import { LogCache, LogFollower, mapGradually, Metrics, ServerIdentity } from '@ganglion/platform';
import { isJsonObject, MAX_ID_BYTES, objectAt, type JsonObject } from '@ganglion/protocol';
import { Injectable } from '@nestjs/common';
import { allowedRoomIds } from '../actions/restricted-joins.ts';
import { admitsGuests } from '../actions/room-membership.ts';
import { MemberCounts } from '../members/member-counts.ts';
import { inChunks } from '../storage/chunks.ts';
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
const ROOMS_AT_ONCE = 400;

/** Summaries are held by the thousand, so they have only so many characters of what a room's state says. */
const MAX_NAME = 512;
const MAX_TOPIC = 2048;
const MAX_ALLOWED_ROOMS = 100;

const text = (value: unknown): string | undefined => (typeof value === 'string' && value !== '' ? value : undefined);

const identifier = (value: unknown): string | undefined =>
  typeof value === 'string' && value.length <= MAX_ID_BYTES ? text(value) : undefined;

/** It is copied, because a slice would keep the whole string in memory. */
const shortened = (value: string | undefined, length: number): string | undefined =>
  value !== undefined && value.length > length ? Buffer.from(value.slice(0, length)).toString() : value;

/** The plain text of an `m.room.topic`. */
export function topicOf(content: JsonObject): string | undefined {
  const forms = objectAt(content, 'm.topic')['m.text'];
  const plain = (Array.isArray(forms) ? forms : [])
    .filter(isJsonObject)
    .find(({ mimetype }) => (mimetype ?? 'text/plain') === 'text/plain');
  return text(plain?.['body']) ?? text(content['topic']);
}

function summaryOf(roomId: string, state: readonly StoredEvent[]): Omit<RoomSummary, 'num_joined_members'> {
  const content = (name: string): JsonObject =>
    state.find(({ pdu }) => pdu.type === `m.room.${name}`)?.pdu.content ?? {};
  const joinRule = identifier(content('join_rules')['join_rule']) ?? 'invite';
  return {
    room_id: roomId,
    room_version: identifier(content('create')['room_version']) ?? '1',
    world_readable: content('history_visibility')['history_visibility'] === 'world_readable',
    guest_can_join: admitsGuests(content('guest_access')),
    join_rule: joinRule,
    room_type: identifier(content('create')['type']),
    name: shortened(text(content('name')['name']), MAX_NAME),
    topic: shortened(topicOf(content('topic')), MAX_TOPIC),
    canonical_alias: identifier(content('canonical_alias')['alias']),
    avatar_url: identifier(content('avatar')['url']),
    encryption: identifier(content('encryption')['algorithm']),
    allowed_room_ids: joinRule.endsWith('restricted')
      ? allowedRoomIds(content('join_rules')).slice(0, MAX_ALLOWED_ROOMS)
      : undefined,
  };
}

interface Description {
  readonly fields: ReturnType<typeof summaryOf>;
  readonly isFederated: boolean;
}

/** By room ID, for the rooms that exist. */
async function descriptionsOf(state: StateStore, roomIds: readonly string[]): Promise<Map<string, Description>> {
  const descriptions = new Map<string, Description>();
  const pages = inChunks(roomIds, ROOMS_AT_ONCE, (chunk, bytes) =>
    state.entriesWithin(
      chunk.flatMap((roomId) => TYPES.map((type) => ({ roomId, type, stateKey: '', at: FOR_EVER }))),
      bytes,
    ),
  );
  for await (const page of pages) {
    await mapGradually(
      Map.groupBy(page, ({ roomId }) => roomId),
      ([roomId, events]) => {
        const create = events.find(({ pdu }) => pdu.type === 'm.room.create');
        if (create === undefined) return;
        const isFederated = create.pdu.content['m.federate'] !== false;
        descriptions.set(roomId, { fields: summaryOf(roomId, events), isFederated });
      },
    );
  }
  return descriptions;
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
        const [descriptions, all, ours] = await Promise.all([
          descriptionsOf(state, roomIds),
          counts.at(places),
          counts.at(places, identity.serverName),
        ]);
        return (roomId) => {
          const found = descriptions.get(roomId);
          const { joined } = all({ roomId, position });
          // A room that goes on without us changes without our hearing of it.
          if (found === undefined || (joined > 0 && ours({ roomId, position }).joined === 0)) return {};
          return { summary: { ...found.fields, num_joined_members: joined }, isFederated: found.isFederated };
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
