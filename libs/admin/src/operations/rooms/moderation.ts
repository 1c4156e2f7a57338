import { Config, Database, invalidParam, MatrixError } from '@ganglion/platform';
import { Directory, RoomBlocks, RoomCreation, RoomEvents, RoomMembership } from '@ganglion/rooms';
import { sql } from 'kysely';
import { z } from 'zod';
import { AdminRoom } from '../../admin-room/admin-room.ts';
import { operation, type Context, type Operation } from '../../execution/operation.ts';
import { flag, pastTime } from '../../execution/values.ts';
import { room, rooms, Targets, user } from '../targets.ts';
import { actingAs, Evacuations } from './evacuations.ts';
import { MessageRetention } from './message-retention.ts';
import { Purges } from './purges.ts';

const earlier = z
  .object({ room_ids: z.array(z.string()), aliases: z.array(z.string()), new_room_id: z.string(), kicked: z.int() })
  .partial();

/** A job deletes the aliases that it was given, so it keeps what they led to for its next attempt. */
async function closable(
  names: string[],
  { targets, adminRoom, resumed }: Context & { targets: Targets; adminRoom: AdminRoom },
): Promise<string[]> {
  const roomIds = earlier.parse(resumed).room_ids ?? (await targets.roomIds(names));
  for (const roomId of roomIds) await adminRoom.refuseAsTarget(roomId);
  return roomIds;
}

const blocking = (verb: string, help: string, isBlocked: boolean): Operation<{ rooms: typeof rooms }> =>
  operation({
    name: `rooms ${verb}`,
    help,
    kind: 'action',
    args: { rooms },
    positional: ['rooms'],
    result: z.array(z.object({ room_id: z.string(), blocked: z.boolean() })),
    inject: { blocks: RoomBlocks, targets: Targets, adminRoom: AdminRoom },
    async run(args, context) {
      const { blocks } = context;
      const roomIds = await closable(args.rooms, context);
      for (const roomId of roomIds) {
        await blocks.set(roomId, 'banned', isBlocked, context.actor.userId);
        // A deletion that was cancelled leaves this.
        if (!isBlocked) await blocks.set(roomId, 'deleting', false);
      }
      return roomIds.map((roomId) => ({ room_id: roomId, blocked: isBlocked }));
    },
  });

export const blockRooms = blocking('block', 'let nobody here join, be invited to or write in these rooms', true);
export const unblockRooms = blocking('unblock', 'end a block or a ban', false);

export const listBlocks = operation({
  name: 'rooms blocks',
  help: 'list the rooms that are blocked, or cut off from federation',
  kind: 'query',
  args: { room: room.optional().describe('only this room') },
  positional: ['room'],
  result: z.array(z.object({ room_id: z.string(), block: z.string(), user_id: z.string().nullable() })),
  inject: { targets: Targets, db: Database },
  async run(args, { targets, db }) {
    const roomId = args.room === undefined ? null : await targets.roomId(args.room);
    return db.rows(sql<{ room_id: string; block: string; user_id: string | null }>`
      select * from room_blocks where room_id = coalesce(${roomId}, room_id) order by room_id, block
    `);
  },
});

export const banRooms = operation({
  name: 'rooms ban',
  help: 'block rooms, make our users leave them, and delete their aliases; their history is kept',
  kind: 'job',
  args: { rooms },
  positional: ['rooms'],
  result: z.object({ banned: z.int(), kicked: z.int() }),
  inject: { blocks: RoomBlocks, evacuations: Evacuations, targets: Targets, adminRoom: AdminRoom },
  async run(args, context) {
    const { blocks, evacuations, progress, actor } = context;
    const done = { room_ids: await closable(args.rooms, context), kicked: earlier.parse(context.resumed).kicked ?? 0 };
    await progress(done, { mustKeep: true });
    for (const roomId of done.room_ids) await blocks.set(roomId, 'banned', true, actor.userId);
    for (const roomId of done.room_ids) {
      await evacuations.unlist(roomId);
      const leaving = evacuations.evacuate(roomId);
      while (!(await leaving.next()).done) await progress({ ...done, kicked: ++done.kicked });
    }
    return { banned: done.room_ids.length, kicked: done.kicked };
  },
});

const refuge = {
  new_room_user_id: user.optional().describe('makes a room as this user, and moves the members and aliases there'),
  room_name: z.string().default('This room has been closed').describe("that room's name"),
  message: z.string().default("The server's admins have closed the room that you were in.").describe('is sent there'),
};

async function makeRefuge(
  args: z.output<z.ZodObject<typeof refuge>>,
  { targets, creation, events }: Context & { targets: Targets; creation: RoomCreation; events: RoomEvents },
): Promise<string | undefined> {
  if (args.new_room_user_id === undefined) return undefined;
  const owner = await targets.userId(args.new_room_user_id);
  const options = {
    name: args.room_name,
    preset: 'public_chat',
    power_level_content_override: { users_default: -10 },
  } as const;
  const roomId = await creation.create(owner, options);
  await events.send(roomId, owner, 'm.room.message', { msgtype: 'm.text', body: args.message });
  return roomId;
}

function unlessRefused(error: unknown): void {
  if (!(error instanceof MatrixError && error.status === 403)) throw error;
}

export const deleteRoom = operation({
  name: 'rooms delete',
  help: 'make our users leave a room, and delete its aliases and its events',
  kind: 'job',
  args: {
    room,
    block: flag('also keep everyone here from joining it again'),
    purge: z.boolean().default(true).describe('delete its events'),
    ...refuge,
  },
  positional: ['room'],
  result: z.object({
    room_id: z.string(),
    kicked_users: z.array(z.string()),
    local_aliases: z.array(z.string()),
    new_room_id: z.string().nullable(),
    deleted_events: z.int(),
  }),
  inject: {
    directory: Directory,
    blocks: RoomBlocks,
    evacuations: Evacuations,
    membership: RoomMembership,
    purges: Purges,
    targets: Targets,
    adminRoom: AdminRoom,
    creation: RoomCreation,
    events: RoomEvents,
  },
  async run(args, context) {
    const { directory, blocks, evacuations, membership, purges, progress, actor, resumed } = context;
    const [roomId = ''] = await closable([args.room], context);
    const isKnown = (await directory.isPublished(roomId)) !== undefined;
    if (!isKnown && !args.block) throw invalidParam(`This server does not know ${args.room}`);
    const kept = earlier.parse(resumed);
    const newRoomId = kept.new_room_id ?? (await makeRefuge(args, context));
    const aliases = kept.aliases ?? (await directory.aliasesOf(roomId));
    const done = { room_ids: [roomId], aliases, new_room_id: newRoomId, kicked: 0, deleted_events: 0 };
    await progress(done, { mustKeep: true });
    await blocks.set(roomId, 'deleting', true, actor.userId);
    if (args.block) await blocks.set(roomId, 'banned', true, actor.userId);

    const kicked: string[] = [];
    if (newRoomId !== undefined)
      await directory.moveAliases(roomId, { roomId: newRoomId, creator: actor.userId ?? '' });
    await evacuations.unlist(roomId);
    for await (const target of evacuations.evacuate(roomId)) {
      // A suspended user cannot follow.
      if (newRoomId !== undefined)
        await membership.change('join', { roomId: newRoomId, actor: actingAs(target), target }).catch(unlessRefused);
      done.kicked = kicked.push(target);
      await progress(done);
    }
    const onPurged = (events: number): Promise<void> => progress({ ...done, deleted_events: events });
    const deleted = args.purge && isKnown ? await purges.room(roomId, onPurged) : 0;
    await blocks.set(roomId, 'deleting', false);
    return {
      room_id: roomId,
      kicked_users: kicked,
      local_aliases: aliases,
      new_room_id: newRoomId ?? null,
      deleted_events: deleted,
    };
  },
});

export const purgeHistory = operation({
  name: 'rooms purge-history',
  help: "delete a room's old messages from this server; its state and its last event stay",
  kind: 'job',
  args: {
    room,
    before: pastTime.optional().describe('a date, or an age such as 90d'),
    event: z.string().optional().describe('the first event to keep, in place of a time'),
    local: flag("also our own users' messages, of which there may be no other copy"),
  },
  positional: ['room', 'before'],
  result: z.object({ room_id: z.string(), deleted_events: z.int() }),
  inject: { targets: Targets, purges: Purges },
  async run({ room: name, before: time, event: eventId, local }, { targets, purges, progress }) {
    const boundary = eventId === undefined ? time !== undefined && { time } : time === undefined && { eventId };
    if (!boundary) throw invalidParam('Give either a time or an event');
    const roomId = await targets.knownRoomId(name);
    const onPurged = (events: number): Promise<void> => progress({ deleted_events: events });
    return { room_id: roomId, deleted_events: await purges.history(roomId, boundary, local, onPurged) };
  },
});

export const applyMessageRetention = operation({
  name: 'rooms apply-retention',
  help: 'apply message_retention now',
  kind: 'job',
  args: {},
  result: z.object({ rooms: z.int(), deleted_events: z.int() }),
  inject: { config: Config, retention: MessageRetention },
  run(_args, { config, retention, progress }) {
    if (!config.settings.message_retention.enabled) throw invalidParam('message_retention.enabled is off');
    return retention.apply(progress);
  },
});

export const makeRoomAdmin = operation({
  name: 'rooms make-admin',
  help: "give a user the power of the room's most powerful member from this server, and invite them",
  kind: 'action',
  args: { room, user },
  positional: ['room', 'user'],
  result: z.object({ room_id: z.string(), user_id: z.string(), power_level: z.int() }),
  inject: { targets: Targets, adminRoom: AdminRoom, evacuations: Evacuations },
  async run(args, { targets, adminRoom, evacuations }) {
    const [roomId, userId] = [await targets.knownRoomId(args.room), await targets.userId(args.user)];
    await adminRoom.refuseAsTarget(roomId);
    return { room_id: roomId, user_id: userId, power_level: await evacuations.empower(roomId, userId) };
  },
});
