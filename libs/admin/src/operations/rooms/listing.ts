import { Database, invalidParam, MatrixError, notFound, ServerIdentity } from '@ganglion/platform';
import { isRoomAlias } from '@ganglion/protocol';
import { Directory } from '@ganglion/rooms';
import { sql } from 'kysely';
import { z } from 'zod';
import { operation, type Context, type Operation } from '../../execution/operation.ts';
import { pageOf } from '../../execution/pages.ts';
import { paging } from '../../execution/values.ts';
import { ServerUser } from '../server-user.ts';
import { room, rooms, Targets } from '../targets.ts';

const alias = z.string().refine(isRoomAlias, 'expected a room alias').describe('such as #chat:example.org');

export const listAliases = operation({
  name: 'rooms aliases',
  help: "list this server's aliases",
  kind: 'query',
  args: { room: room.optional().describe("only this room's"), ...paging },
  positional: ['room'],
  result: z.array(z.object({ alias: z.string(), room_id: z.string(), creator: z.string() })),
  inject: { targets: Targets, db: Database },
  async run(args, { targets, db }) {
    const roomId = args.room === undefined ? null : await targets.knownRoomId(args.room);
    const query = sql<{ alias: string; room_id: string; creator: string }>`
      select alias, room_id, creator from room_aliases join rooms on nid = room_nid
      where room_id = coalesce(${roomId}, room_id)
    `;
    return pageOf(db, query, ['alias'], args);
  },
});

export const addAlias = operation({
  name: 'rooms add-alias',
  help: 'give a room an alias',
  kind: 'action',
  args: { room, alias },
  positional: ['room', 'alias'],
  result: z.object({ alias: z.string(), room_id: z.string() }),
  inject: { identity: ServerIdentity, targets: Targets, directory: Directory, serverUser: ServerUser },
  async run(args, { identity, targets, directory, serverUser, actor }) {
    if (!identity.owns(args.alias)) throw invalidParam(`${args.alias} is not of this server`);
    const roomId = await targets.knownRoomId(args.room);
    if (await directory.add(args.alias, { roomId, creator: actor.userId ?? serverUser.userId }))
      return { alias: args.alias, room_id: roomId };
    throw new MatrixError(409, 'M_UNKNOWN', `${args.alias} is taken`);
  },
});

export const removeAlias = operation({
  name: 'rooms remove-alias',
  help: 'delete an alias',
  kind: 'action',
  args: { alias },
  positional: ['alias'],
  result: z.object({ alias: z.string(), room_id: z.string() }),
  inject: { directory: Directory },
  async run(args, { directory }) {
    const found = await directory.find(args.alias);
    if (found === undefined) throw notFound(`There is no alias ${args.alias}`);
    await directory.remove(args.alias, found);
    return { alias: args.alias, room_id: found.roomId };
  },
});

async function setPublished(
  names: string[],
  published: boolean,
  { targets, directory }: Context & { targets: Targets; directory: Directory },
): Promise<{ room_id: string; public: boolean }[]> {
  const roomIds = [];
  for (const name of names) roomIds.push(await targets.knownRoomId(name));
  for (const roomId of roomIds) await directory.setPublished(roomId, published);
  return roomIds.map((roomId) => ({ room_id: roomId, public: published }));
}

const publishing = (verb: string, help: string, published: boolean): Operation =>
  operation({
    name: `rooms ${verb}`,
    help,
    kind: 'action',
    args: { rooms },
    positional: ['rooms'],
    result: z.array(z.object({ room_id: z.string(), public: z.boolean() })),
    inject: { targets: Targets, directory: Directory },
    run: (args, context) => setPublished(args.rooms, published, context),
  });

export const publishRooms = publishing('publish', 'put rooms in the directory', true);
export const unpublishRooms = publishing('unpublish', 'take rooms out of the directory', false);
