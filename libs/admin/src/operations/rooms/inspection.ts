import { Database, jsonObject, notFound } from '@ganglion/platform';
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
import { roomEntry, roomFilter, RoomList } from './room-list.ts';

const EVENT_COLUMNS = ['origin_server_ts', 'event_id', 'sender', 'type', 'state_key', 'content'];

const clientEvent = z.object({
  event_id: z.string(),
  room_id: z.string(),
  type: z.string(),
  sender: z.string(),
  state_key: z.string().optional(),
  origin_server_ts: z.number(),
  content: jsonObject.meta({ type: 'object' }),
  redacts: z.string().optional(),
});

/** In the client format, with nothing of it hidden, since the reader need not be a member. */
function shown({ eventId, roomId, pdu }: StoredEvent): z.output<typeof clientEvent> {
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
  result: z.array(roomEntry),
  inject: { roomList: RoomList },
  run: (args, { roomList }) => roomList.list(args),
});

export const showRoom = operation({
  name: 'rooms show',
  help: 'show a room',
  kind: 'query',
  args: { room },
  positional: ['room'],
  result: roomEntry.extend({ aliases: z.array(z.string()), blocks: z.array(z.string()) }),
  inject: { targets: Targets, roomList: RoomList, directory: Directory, blocks: RoomBlocks },
  async run(args, { targets, roomList, directory, blocks }) {
    const roomId = await targets.roomId(args.room);
    const entry = await roomList.find(roomId);
    if (entry === undefined) throw notFound(`This server does not know ${args.room}`);
    return {
      ...entry,
      aliases: await directory.aliasesOf(roomId),
      blocks: await blocks.of(roomId),
    };
  },
});

export const measureRoom = operation({
  name: 'rooms size',
  help: "count a room's events, and the bytes that they take in the database",
  kind: 'query',
  args: { room },
  positional: ['room'],
  result: z.object({ events: z.int(), event_bytes: z.int() }),
  inject: { targets: Targets, db: Database },
  async run(args, { targets, db }) {
    const roomId = await targets.knownRoomId(args.room);
    return db.row(sql<{ events: number; event_bytes: number }>`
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
  result: z.array(z.object({ user_id: z.string() })),
  inject: { roomMembers: RoomMembers, targets: Targets },
  async run(args, { roomMembers, targets }) {
    const members = await roomMembers.of(await targets.knownRoomId(args.room));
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
  result: z.array(clientEvent),
  inject: { state: StateStore, targets: Targets },
  async run(args, { state, targets }) {
    return (await state.whole(await targets.knownRoomId(args.room), FOR_EVER - 1)).map(shown);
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
  result: z.array(clientEvent),
  inject: { targets: Targets, store: EventStore },
  async run({ room: name, event: eventId, limit }, { targets, store }) {
    const roomId = await targets.knownRoomId(name);
    const event = await store.find(roomId, eventId);
    if (event === undefined) throw notFound('There is no such event in this room');
    const { position } = event;
    // One that is not in the timeline has no neighbours.
    const [before, after] = position === 0 ? [0, 0] : [Math.floor(limit / 2), Math.ceil(limit / 2)];
    const earlier = await store.first([{ roomId, after: -FOR_EVER, upTo: position - 1 }], 'backward', before, {});
    const later = await store.first([{ roomId, after: position, upTo: FOR_EVER }], 'forward', after, {});
    return [...earlier.reverse(), event, ...later].map(shown);
  },
});
