import { path, query, type Client } from '../../harness/client.ts';
import type { Cluster } from '../../harness/cluster.ts';
import { idsOf, relatesTo, users, V1 } from '../../harness/rooms.ts';
import { listOf, Slider, SLIDING_SYNC } from '../../harness/sliding.ts';
import { addCrowd } from '../growth/crowd.ts';
import { timelineLimit } from './reading.ts';

const PADDING = 'x'.repeat(60_000);
/** So many padded events fill more than a page. */
const MANY = 40;
const BULK = 'org.example.bulk';

const times = <T>(count: number, make: (n: number) => Promise<T>) =>
  Promise.all(Array.from({ length: count }, (_, n) => make(n)));
const bulkKeys = (events: any[]) => events.flatMap((event) => (event.type === BULK ? Number(event.state_key) : []));
const ascending = (numbers: number[]) => numbers.toSorted((a, b) => a - b);
const ALL_KEYS = Array.from({ length: MANY }, (_, n) => n);

/** Follows a route's tokens to the end. The first page must not be all. */
async function paged(get: (token?: string) => Promise<any>, items: (page: any) => any[], next: string): Promise<any[]> {
  const pages = [await get()];
  while (pages.at(-1)[next] !== undefined) pages.push(await get(pages.at(-1)[next]));
  const all = pages.flatMap(items);
  expect(items(pages[0]).length).toBeLessThan(all.length);
  return all;
}

export function largeRoomsSuite(cluster: Cluster) {
  let alice: Client;
  let bob: Client;
  let roomId: string;
  let since: string;
  let root: string;
  let replies: string[];

  beforeAll(async () => {
    [alice, bob] = await users(cluster, 2);
    roomId = await alice.createRoom({ name: 'Old' }, bob);
    since = await bob.token();
    await times(MANY, (n) => alice.setState(roomId, BULK, { PADDING }, String(n)));
    root = await alice.say(roomId, 'A question');
    const mention = { 'm.mentions': { user_ids: [bob.userId] } };
    replies = await times(MANY, () =>
      alice.say(roomId, 'haystack', { PADDING, ...mention, ...relatesTo(root, 'm.thread') }),
    );
    await alice.setState(roomId, 'm.room.name', { name: 'New' });
  });

  const repliesAmong = (events: any[]) =>
    idsOf(events)
      .filter((id) => replies.includes(id))
      .sort();

  it.each(['b', 'f'])('ends a page of /messages by its bytes, and skips nothing (%s)', async (dir) => {
    const get = (from?: string) => bob.get(path`/rooms/${roomId}/messages`, { dir, from, limit: 1000 });
    const events = await paged(get, (page) => page.chunk, 'end');
    expect([repliesAmong(events), ascending(bulkKeys(events))]).toEqual([replies.toSorted(), ALL_KEYS]);
  });

  it('does the same for relations, notifications, search results and /events', async () => {
    const relations = (from?: string) => bob.get(V1 + path`/rooms/${roomId}/relations/${root}`, { from, limit: 1000 });
    const notifications = (from?: string) => bob.get('/notifications', { from, limit: 1000 });
    const event_context = { before_limit: 1, after_limit: 1, include_profile: true };
    const room_events = { search_term: 'haystack', filter: { limit: 100 }, event_context };
    const search = async (batch?: string) =>
      (await bob.post(`/search${query({ next_batch: batch })}`, { search_categories: { room_events } }))
        .search_categories.room_events;
    const stream = async (from = since) => {
      const { chunk, end } = await bob.get('/events', { from, timeout: 0 });
      return { chunk, end: chunk.some((event: any) => event.event_id) ? end : undefined };
    };
    for (const events of [
      await paged(relations, (page) => page.chunk, 'next_batch'),
      await paged(notifications, (page) => page.notifications.map(({ event }: any) => event), 'next_token'),
      await paged(search, (page) => page.results.map(({ result }: any) => result), 'next_batch'),
      await paged(stream, (page) => page.chunk, 'end'),
    ])
      expect(repliesAmong(events)).toEqual(replies.toSorted());
  });

  it('streams all of a large state', async () => {
    const room_events = { search_term: 'question', include_state: true };
    const { search_categories: found } = await bob.post('/search', { search_categories: { room_events } });
    for (const state of [
      await bob.get(path`/rooms/${roomId}/state`),
      (await bob.get(path`/rooms/${roomId}/context/${root}`, { limit: 0 })).state,
      (await bob.get(path`/rooms/${roomId}/initialSync`, { limit: 1 })).state,
      found.room_events.state[roomId],
    ])
      expect(ascending(bulkKeys(state))).toEqual(ALL_KEYS);
  });

  it('streams more members than a page holds', async () => {
    const [carol] = await users(cluster, 1);
    const room = await carol.createRoom();
    await addCrowd(cluster, room, 4100, ['a.test']);
    const { chunk } = JSON.parse(await carol.unchecked(path`/rooms/${room}/members`));
    const { joined } = JSON.parse(await carol.unchecked(path`/rooms/${room}/joined_members`));
    expect([new Set(idsOf(chunk)).size, chunk.length, Object.keys(joined).length]).toEqual([4101, 4101, 4101]);
  });

  it.each(['first', 'later'])('shortens the timeline of a %s sync, and gives all the state', async (kind) => {
    const values = { since: kind === 'first' ? undefined : since, filter: timelineLimit(1000) };
    const namesIn = ({ events }: any) => events.flatMap((event: any) => event.content.name ?? []);
    const { timeline, state } = (await bob.sync(values)).rooms.join[roomId];
    expect([timeline.limited, timeline.events.length < MANY, namesIn(timeline)]).toEqual([true, true, ['New']]);
    expect([ascending(bulkKeys(state.events)), namesIn(state)]).toEqual([ALL_KEYS, kind === 'first' ? ['Old'] : []]);
    const after = (await bob.sync({ ...values, use_state_after: true })).rooms.join[roomId].state_after;
    expect([ascending(bulkKeys(after.events)), namesIn(after)]).toEqual([ALL_KEYS, ['New']]);
  });

  it('gives a sliding sync the part of a large state that it asks for', async () => {
    const keysFor = async (key: string) =>
      bulkKeys((await new Slider(bob).room(roomId, listOf({ required_state: [[BULK, key]] }))).required_state);
    expect([ascending(await keysFor('*')), await keysFor('7')]).toEqual([ALL_KEYS, [7]]);
  });

  it('bundles more than a page of children', async () => {
    const [carol] = await users(cluster, 1);
    const room = await carol.createRoom();
    await times(MANY, async (n) =>
      carol.say(room, `${n}`, { PADDING, ...relatesTo(await carol.say(room, `${n}`), 'm.thread') }),
    );
    const { chunk } = await carol.get(V1 + path`/rooms/${room}/threads`, { limit: 100 });
    const latest = chunk.map((event: any) => event.unsigned['m.relations']['m.thread'].latest_event.content.body);
    expect([chunk.length, latest]).toEqual([MANY, chunk.map((event: any) => event.content.body)]);
  });

  it('gives every room and every invite, when together they are large', async () => {
    const [carol, dave] = await users(cluster, 2);
    const initial_state = ['name', 'topic', 'avatar'].map((type) => ({ type: `m.room.${type}`, content: { PADDING } }));
    const roomIds = (await times(24, () => carol.createRoom({ initial_state, invite: [dave.userId] }))).sort();
    expect(Object.keys((await carol.sync()).rooms.join).sort()).toEqual(roomIds);
    expect(Object.keys((await dave.sync()).rooms.invite).sort()).toEqual(roomIds);
    for (const user of [carol, dave]) {
      const { rooms } = await user.get('/initialSync', { limit: 1 });
      expect(rooms.map((room: any) => room.room_id).sort()).toEqual(roomIds);
      const slider = new Slider(user, listOf({ ranges: [[0, 99]], required_state: [['*', '*']] }));
      const sent = await slider.roomIds();
      expect(sent.length).toBeLessThan(roomIds.length);
      for (let more = await slider.roomIds(); more.length > 0; more = await slider.roomIds()) sent.push(...more);
      expect(sent.sort()).toEqual(roomIds);
    }
  });

  it("cuts a summary's texts and a link's content", async () => {
    const [carol] = await users(cluster, 1);
    const space = await carol.createRoom({ creation_content: { type: 'm.space' }, topic: PADDING.slice(0, 5000) });
    await carol.setState(space, 'm.space.child', { via: [cluster.serverName], PADDING }, roomId);
    const { rooms } = await carol.get(V1 + path`/rooms/${space}/hierarchy`);
    expect([rooms.length, rooms[0].topic.length]).toEqual([2, 2048]);
    expect(rooms[0].children_state[0].content).toEqual({ via: [cluster.serverName] });
  });

  it('refuses too many wildcards and pairs, and does not backtrack on a type', async () => {
    const [carol] = await users(cluster, 1);
    const types = Array.from({ length: 101 }, (_, n) => `${n}*`);
    const room_events = { search_term: 'a', filter: { types } };
    const pairs = (list: number) => ({ required_state: types.slice(1).map((key) => [`${list}`, key]) });
    expect([
      await carol.outcome('POST', path`/user/${carol.userId}/filter`, { room: { timeline: { types } } }),
      await carol.outcome('GET', `/sync${query({ filter: { room: { timeline: { types } } } })}`),
      await carol.outcome('POST', '/search', { search_categories: { room_events } }),
      await carol.outcome('POST', SLIDING_SYNC, { lists: { a: pairs(1), b: pairs(2), c: pairs(3) } }),
    ]).toEqual(Array(4).fill('413 M_TOO_LARGE'));

    const room = await carol.createRoom();
    await carol.send(room, 'a'.repeat(250), {});
    const filter = { types: [`${'*a'.repeat(100)}*b`] };
    expect((await carol.get(path`/rooms/${room}/messages`, { dir: 'b', filter })).chunk).toEqual([]);
  });
}
