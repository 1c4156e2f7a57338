import { randomBytes } from 'node:crypto';
import { path, type Client } from '../../harness/client.ts';
import type { Cluster } from '../../harness/cluster.ts';
import { ColdReplica, expectLevel, type DatabaseWork } from '../../harness/cold-replica.ts';
import { relatesTo, V1 } from '../../harness/rooms.ts';
import { listOf, Slider } from '../../harness/sliding.ts';
import { copyEvents } from './copies.ts';
import { addCrowd, SIZES } from './crowd.ts';
import { outlinesStored } from './outlines.ts';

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
  readonly longThread: string;
  readonly guest: Client;
  readonly since: string;
}

const reactionTo = (eventId: string) => ({ 'm.relates_to': { rel_type: 'm.annotation', event_id: eventId, key: '+' } });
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
  '/messages, of one sender': async ({ user, roomId, guest }) => {
    const filter = JSON.stringify({ senders: [guest.userId] });
    return (await chunkOf(user.get(path`/rooms/${roomId}/messages`, { dir: 'b', filter }))).length === 2;
  },
  '/messages, of a rare type': async ({ user, roomId }) => {
    const filter = JSON.stringify({ types: ['m.poll.start', 'org.matrix.msc3381.poll.start'] });
    return (await chunkOf(user.get(path`/rooms/${roomId}/messages`, { dir: 'b', filter }))).length === 1;
  },
  '/event, with many reactions': ({ user, roomId, liked }) => user.get(path`/rooms/${roomId}/event/${liked}`),
  '/event, with a long thread': async ({ guest, roomId, longThread }) =>
    (await guest.get(path`/rooms/${roomId}/event/${longThread}`)).unsigned['m.relations']['m.thread'].count > 10,
  '/relations, with recurse': async ({ user, roomId, longThread }) =>
    (await chunkOf(user.get(V1 + path`/rooms/${roomId}/relations/${longThread}`, { limit: 15, recurse: 'true' })))
      .length === 15,
  'one more reaction': ({ guest, roomId, liked }) => guest.send(roomId, 'm.reaction', reactionTo(liked)),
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

  /**
   * It has that many of each: members, receipts, reactions to one message, threads, replies in one thread, reactions to
   * those, and at its end member events.
   */
  async function livedRoom(size: number): Promise<Lived> {
    const [user, guest] = await Promise.all([cluster.user(), cluster.user()]);
    const roomId = await user.createRoom({ preset: 'public_chat' });
    await addCrowd(cluster, roomId, size, [cluster.serverName, 'a.test']);
    await guest.post(path`/join/${roomId}`);
    await guest.send(roomId, 'm.poll.start', {});
    const file = await user.send(roomId, 'm.room.message', { msgtype: 'm.file', body: 'A', url: 'mxc://a.test/a' });
    await cluster.sql(RECEIPTS, [roomId, file, size]);
    const liked = await user.say(roomId, 'Hello');
    const copy = (eventId: string, parent?: string) => copyEvents(cluster, [eventId], size, { parent });
    await copy(await user.send(roomId, 'm.reaction', reactionTo(liked)));
    await copy(liked);
    await copy(await user.say(roomId, 'A reply', relatesTo(liked, 'm.thread')), `${liked}%s`);
    const longThread = await user.say(roomId, 'A question');
    const reply = await user.say(roomId, 'An answer', relatesTo(longThread, 'm.thread'));
    // An index entry could not hold this type.
    await user.say(roomId, 'An aside', relatesTo(longThread, randomBytes(8000).toString('hex')));
    await copy(reply);
    await copy(await user.send(roomId, 'm.reaction', reactionTo(reply)), `${reply}%s`);
    await user.say(roomId, 'The last message');
    const rename = (displayname: string) =>
      user.put(path`/rooms/${roomId}/state/m.room.member/${user.userId}`, { membership: 'join', displayname });
    await copy((await rename('Ann')).event_id);
    await user.post(path`/rooms/${roomId}/receipt/m.read/${(await rename('Anne')).event_id}`, {});
    return { user, roomId, file, liked, longThread, guest, since: await user.token() };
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
          await cold.workOf(async () =>
            expect(await request({ ...room, user: room.user.via(cold), guest: room.guest.via(cold) })).toBeTruthy(),
          ),
        );
      expectLevel(work[1]!, work[2]!);
    });
  });

  it("streams a page's references if they are too many to hold, and leaves none out", async () => {
    const user = await cluster.user();
    const roomId = await user.createRoom();
    const root = await user.say(roomId, 'A poll');
    await copyEvents(cluster, [root], 120);
    const reference = await user.send(roomId, 'm.poll.response', relatesTo(root, 'm.reference'));
    await copyEvents(cluster, [reference], 34_000);
    await cluster.sql('update relations set parent_id = parent_id || 1 + position % 34 where parent_id = $1', [root]);
    await user.send(roomId, 'org.example.last', {});

    await cluster.sql('create extension if not exists pg_stat_statements; select pg_stat_statements_reset()');
    const filter = { types: ['m.room.message'] };
    const { chunk } = await user.get(path`/rooms/${roomId}/messages`, { dir: 'f', limit: 121, filter });
    const counts = chunk.flatMap(({ unsigned }: any) => unsigned['m.relations']?.['m.reference'].chunk.length ?? []);
    expect(counts).toEqual(Array(34).fill(1000));
    // The first read has room for 32 of those events, and each of the others has its own.
    const reads = await cluster.sql(`select sum(calls)::int from pg_stat_statements where query ~ 'as "references"'`);
    expect(reads).toEqual([{ sum: 3 }]);
  });
}
