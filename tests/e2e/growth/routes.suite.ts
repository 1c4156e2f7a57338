import { path, type Client } from '../../harness/client.ts';
import type { Cluster } from '../../harness/cluster.ts';
import { ColdReplica, expectLevel, type DatabaseWork } from '../../harness/cold-replica.ts';
import { relatesTo, V1 } from '../../harness/rooms.ts';
import { listOf, Slider } from '../../harness/sliding.ts';
import { addCrowd, SIZES } from './crowd.ts';
import { outlinesStored } from './outlines.ts';

/** Copies an event to new positions. The nth copy of a child gets the parent that `$3` names, with n for `%s`. */
const COPY = `
  with head as (select max(position) as at from log),
  copies as (
    insert into events (
      position, state_before, origin_server_ts, written_at, room_nid, sender_nid, standing, has_url, is_state, event_id,
      type, json
    )
    select at + n, state_before, origin_server_ts, written_at, room_nid, sender_nid, standing, has_url, is_state,
      event_id || n, type, json
    from head, generate_series(1, $2::int) n, events where event_id = $1
  ),
  children as (
    insert into relations (position, room_nid, sender_nid, is_edit, parent_id, rel_type, type, key)
    select at + n, room_nid, sender_nid, is_edit, format($3, n), rel_type, type, key
    from head, generate_series(1, $2::int) n, relations
    where position = (select position from events where event_id = $1)
  )
  insert into log (position, kind) select at + $2 + 1, 'test' from head
`;

const RECEIPTS = `
  insert into receipts
  select position, position, 0, '@crowd' || n || ':a.test', $1, 'm.read', '', event_id, false
  from events, generate_series(1, $3::int) n where event_id = $2
`;

interface Lived {
  readonly user: Client;
  readonly roomId: string;
  readonly file: string;
  readonly liked: string;
  readonly since: string;
}

const LAZY = JSON.stringify({ lazy_load_members: true });
const chunkOf = async (answer: Promise<any>) => (await answer).chunk;

/** Each gives something that must be truthy, so that an empty answer cannot pass as a cheap one. */
const CLIENT_API: Record<string, (room: Lived) => Promise<unknown>> = {
  '/messages': async ({ user, roomId }) =>
    (await chunkOf(user.get(path`/rooms/${roomId}/messages`, { dir: 'b', filter: LAZY }))).length === 10,
  '/messages, for files': async ({ user, roomId, file }) => {
    const filter = JSON.stringify({ contains_url: true, types: ['m.room.message'] });
    return (await chunkOf(user.get(path`/rooms/${roomId}/messages`, { dir: 'b', filter })))[0].event_id === file;
  },
  '/messages, without members': async ({ user, roomId }) => {
    const filter = JSON.stringify({ not_types: ['m.room.member'] });
    return (await chunkOf(user.get(path`/rooms/${roomId}/messages`, { dir: 'b', filter }))).length === 10;
  },
  '/event': ({ user, roomId, file }) => user.get(path`/rooms/${roomId}/event/${file}`),
  '/context': async ({ user, roomId, file }) =>
    (await user.get(path`/rooms/${roomId}/context/${file}`, { filter: LAZY, limit: 0 })).event,
  '/relations': async ({ user, roomId, liked }) =>
    (await chunkOf(user.get(V1 + path`/rooms/${roomId}/relations/${liked}`, { limit: 10 }))).length === 10,
  '/threads': async ({ user, roomId }) =>
    (await chunkOf(user.get(V1 + path`/rooms/${roomId}/threads`, { limit: 5 }))).length === 5,
  '/timestamp_to_event': async ({ user, roomId }) =>
    (await user.get(V1 + path`/rooms/${roomId}/timestamp_to_event`, { ts: 1, dir: 'f' })).event_id,
  '/state, for one entry': async ({ user, roomId }) =>
    (await user.get(path`/rooms/${roomId}/state/m.room.member/${user.userId}`)).membership,
  '/aliases': async ({ user, roomId }) => (await user.get(path`/rooms/${roomId}/aliases`)).aliases,
  '/hierarchy': async ({ user, roomId }) => (await user.get(V1 + path`/rooms/${roomId}/hierarchy`)).rooms.length,
  '/receipt': ({ user, roomId, file }) => user.post(path`/rooms/${roomId}/receipt/m.read.private/${file}`, {}),
};

const SYNC: typeof CLIENT_API = {
  'sliding sync, with receipts': async ({ user, roomId }) => {
    const request = listOf({ timeline_limit: 1 }, { extensions: { receipts: { enabled: true } } });
    const { rooms, extensions } = await new Slider(user, request).next();
    return rooms[roomId].bump_stamp && extensions.receipts.rooms[roomId];
  },
  '/keys/changes': async ({ user, since }) => (await user.get('/keys/changes', { from: since, to: since })).changed,
};

export function routesSuite(cluster: Cluster): void {
  const rooms: Lived[] = [];

  /** It has that many of each: members, receipts, reactions to one message, threads, and at its end member events. */
  async function livedRoom(size: number): Promise<Lived> {
    const user = await cluster.user();
    const roomId = await user.createRoom({ preset: 'public_chat' });
    await addCrowd(cluster, roomId, size, [cluster.serverName, 'a.test']);
    const file = await user.send(roomId, 'm.room.message', { msgtype: 'm.file', body: 'A', url: 'mxc://a.test/a' });
    await cluster.sql(RECEIPTS, [roomId, file, size]);
    const liked = await user.say(roomId, 'Hello');
    const like = { 'm.relates_to': { rel_type: 'm.annotation', event_id: liked, key: '+' } };
    await cluster.sql(COPY, [await user.send(roomId, 'm.reaction', like), size, liked]);
    await cluster.sql(COPY, [liked, size, '']);
    await cluster.sql(COPY, [await user.say(roomId, 'A reply', relatesTo(liked, 'm.thread')), size, `${liked}%s`]);
    const rename = (displayname: string) =>
      user.put(path`/rooms/${roomId}/state/m.room.member/${user.userId}`, { membership: 'join', displayname });
    await cluster.sql(COPY, [(await rename('Ann')).event_id, size, '']);
    await user.post(path`/rooms/${roomId}/receipt/m.read/${(await rename('Anne')).event_id}`, {});
    return { user, roomId, file, liked, since: await user.token() };
  }

  beforeAll(async () => {
    for (const size of SIZES) rooms.push(await livedRoom(size));
    const background = await cluster.worker('background').start();
    await outlinesStored(cluster).finally(() => background.stop());
    await cluster.sql('analyze');
  });

  describe.each([
    ['client-api', CLIENT_API],
    ['sync', SYNC],
  ])('on %s', (app, routes) => {
    let cold: ColdReplica;
    beforeAll(async () => (cold = await ColdReplica.start(cluster, app, { GANGLION_DATABASE_POOL_SIZE: '1' })));
    afterAll(() => cold[Symbol.asyncDispose]());

    it.each(Object.entries(routes))('costs %s the same', async (_, request) => {
      const work: DatabaseWork[] = [];
      for (const room of rooms)
        work.push(
          await cold.workOf(async () => expect(await request({ ...room, user: room.user.via(cold) })).toBeTruthy()),
        );
      expectLevel(work[1]!, work[2]!);
    });
  });
}
