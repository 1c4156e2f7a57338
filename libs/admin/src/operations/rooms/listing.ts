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
  async run(args, { get }) {
    const roomId = args.room === undefined ? null : await get(Targets).knownRoomId(args.room);
    const query = sql<object>`
      select alias, room_id, creator from room_aliases join rooms on nid = room_nid
      where room_id = coalesce(${roomId}, room_id)
    `;
    return pageOf(get(Database), query, ['alias'], args);
  },
});

export const addAlias = operation({
  name: 'rooms add-alias',
  help: 'give a room an alias',
  kind: 'action',
  args: { room, alias },
  positional: ['room', 'alias'],
  async run(args, { get, actor }) {
    if (!get(ServerIdentity).owns(args.alias)) throw invalidParam(`${args.alias} is not of this server`);
    const roomId = await get(Targets).knownRoomId(args.room);
    if (await get(Directory).add(args.alias, { roomId, creator: actor.userId ?? get(ServerUser).userId }))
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
  async run(args, { get }) {
    const found = await get(Directory).find(args.alias);
    if (found === undefined) throw notFound(`There is no alias ${args.alias}`);
    await get(Directory).remove(args.alias, found);
    return { alias: args.alias, room_id: found.roomId };
  },
});

async function setPublished(names: string[], published: boolean, { get }: Context): Promise<object[]> {
  const roomIds = [];
  for (const name of names) roomIds.push(await get(Targets).knownRoomId(name));
  for (const roomId of roomIds) await get(Directory).setPublished(roomId, published);
  return roomIds.map((roomId) => ({ room_id: roomId, public: published }));
}

const publishing = (verb: string, help: string, published: boolean): Operation =>
  operation({
    name: `rooms ${verb}`,
    help,
    kind: 'action',
    args: { rooms },
    positional: ['rooms'],
    run: (args, context) => setPublished(args.rooms, published, context),
  });

export const publishRooms = publishing('publish', 'put rooms in the directory', true);
export const unpublishRooms = publishing('unpublish', 'take rooms out of the directory', false);
