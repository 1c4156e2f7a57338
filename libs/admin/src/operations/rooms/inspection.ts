import { Database, notFound } from '@ganglion/platform';
import type { JsonObject } from '@ganglion/protocol';
import {
  Directory,
  EventStore,
  FOR_EVER,
  RoomBlocks,
  RoomMembers,
  StateStore,
  type StoredEvent,
} from '@ganglion/rooms';
import { sql } from 'kysely';
import { z } from 'zod';
import { operation } from '../../execution/operation.ts';
import { room, Targets } from '../targets.ts';
import { roomFilter, RoomList } from './room-list.ts';

const EVENT_COLUMNS = ['origin_server_ts', 'event_id', 'sender', 'type', 'state_key', 'content'];

/** In the client format, with nothing of it hidden, since the reader need not be a member. */
function shown({ eventId, roomId, pdu }: StoredEvent): JsonObject {
  const { type, sender, state_key: stateKey, origin_server_ts: time, content, redacts } = pdu;
  return {
    event_id: eventId,
    room_id: roomId,
    type,
    sender,
    state_key: stateKey,
    origin_server_ts: time,
    content,
    redacts,
  };
}

export const listRooms = operation({
  name: 'rooms list',
  help: 'list rooms',
  kind: 'query',
  args: roomFilter,
  columns: ['room_id', 'joined_members', 'joined_local_members', 'public', 'canonical_alias', 'name'],
  run: (args, { get }) => get(RoomList).list(args),
});

export const showRoom = operation({
  name: 'rooms show',
  help: 'show a room',
  kind: 'query',
  args: { room },
  positional: ['room'],
  async run(args, { get }) {
    const roomId = await get(Targets).roomId(args.room);
    const entry = await get(RoomList).find(roomId);
    if (entry === undefined) throw notFound(`This server does not know ${args.room}`);
    return {
      ...entry,
      aliases: await get(Directory).aliasesOf(roomId),
      blocks: await get(RoomBlocks).of(roomId),
    };
  },
});

export const measureRoom = operation({
  name: 'rooms size',
  help: "count a room's events, and the bytes that they take in the database",
  kind: 'query',
  args: { room },
  positional: ['room'],
  async run(args, { get }) {
    const roomId = await get(Targets).knownRoomId(args.room);
    return get(Database).row(sql<{ events: number; event_bytes: number }>`
      select count(*) as events, coalesce(sum(pg_column_size(json)), 0) as event_bytes from events
      where room_nid = (select nid from rooms where room_id = ${roomId})
    `);
  },
});

export const listMembers = operation({
  name: 'rooms members',
  help: "list a room's joined members",
  kind: 'query',
  args: { room },
  positional: ['room'],
  async run(args, { get }) {
    const members = await get(RoomMembers).of(await get(Targets).knownRoomId(args.room));
    return members.withMembership('join', Infinity).map((userId) => ({ user_id: userId }));
  },
});

export const showState = operation({
  name: 'rooms state',
  help: "list a room's current state",
  kind: 'query',
  args: { room },
  positional: ['room'],
  columns: EVENT_COLUMNS,
  async run(args, { get }) {
    return (await get(StateStore).whole(await get(Targets).knownRoomId(args.room), FOR_EVER - 1)).map(shown);
  },
});

export const showContext = operation({
  name: 'rooms context',
  help: 'list an event and those around it; this is recorded, since it shows messages',
  kind: 'action',
  args: {
    room,
    event: z.string().describe("the event's ID"),
    limit: z.int().min(0).max(1000).default(10).describe('how many others'),
  },
  positional: ['room', 'event'],
  columns: EVENT_COLUMNS,
  async run({ room: name, event: eventId, limit }, { get }) {
    const [roomId, events] = [await get(Targets).knownRoomId(name), get(EventStore)];
    const event = await events.find(roomId, eventId);
    if (event === undefined) throw notFound('There is no such event in this room');
    const { position } = event;
    // One that is not in the timeline has no neighbours.
    const [before, after] = position === 0 ? [0, 0] : [Math.floor(limit / 2), Math.ceil(limit / 2)];
    const earlier = await events.first([{ roomId, after: -FOR_EVER, upTo: position - 1 }], 'backward', before, {});
    const later = await events.first([{ roomId, after: position, upTo: FOR_EVER }], 'forward', after, {});
    return [...earlier.reverse(), event, ...later].map(shown);
  },
});
