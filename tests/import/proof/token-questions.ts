import { path, type Client } from '../../harness/client.ts';
import { V1 } from '../../harness/rooms.ts';
import { BEFORE_ALL, read, searchFor, WHOLE, type Question } from './questions.ts';
import type { World } from './world.ts';

/** Who pages through which room. Together they have live, backfilled, purged and hidden events, and a gap. */
const PAGED = { lobby: 'bob', joined: 'carol', late: 'carol', 'two stays': 'carol', purged: 'alice' };
const STEP = 7;

/** Only the events are compared here, as the other questions cover the rest. */
async function eventsFrom(client: Client, target: string, values: Parameters<typeof read>[2]): Promise<unknown> {
  const { chunk, refusal } = await read(client, target, values);
  return { chunk, refusal };
}

/** The tokens that Synapse gives a client which pages through a room, named by how it came by each. */
async function tokensIn(world: World, client: Client, room: string): Promise<Map<string, string>> {
  const roomId = world.rooms.of(room);
  const tokens = new Map<string, string>();
  for (const limit of [1, STEP]) {
    const filter = { room: { rooms: [roomId], timeline: { limit } } };
    const { rooms } = await client.sync({ filter, set_presence: 'offline' });
    tokens.set(`prev_batch of ${limit}`, rooms.join[roomId].timeline.prev_batch);
  }
  for (const dir of ['b', 'f']) {
    let from = dir === 'f' ? BEFORE_ALL : undefined;
    for (let page = 1; page <= 5; page++) {
      from = (await client.get(path`/rooms/${roomId}/messages`, { dir, from, limit: STEP })).end;
      if (from === undefined) break;
      tokens.set(`page ${page} of ${dir}`, from);
    }
  }
  // A token that names no event at its depth is like one that was made from a hidden or a purged event.
  const [, depth, stream] = /^t(\d+)-(-\d+)/.exec(tokens.get('page 3 of b') ?? '') ?? [];
  for (const shift of room === 'late' ? [-3, 3] : [])
    tokens.set(`off by ${shift}`, `t${depth!}-${Number(stream) + shift}`);
  for (const [name, { room: where, eventId }] of world.events) {
    const context = where === room && (await read(client, path`/rooms/${roomId}/context/${eventId}`, { limit: 0 }));
    if (context?.start) tokens.set(`start of ${name}`, context.start).set(`end of ${name}`, context.end);
  }
  return tokens;
}

async function* inRooms(world: World): AsyncGenerator<Question> {
  for (const [room, user] of Object.entries(PAGED)) {
    const [client, base] = [world.users.of(user), path`/rooms/${world.rooms.of(room)}`];
    const tokens = await tokensIn(world, client, room);
    const question = (kind: string, about: string, route: string, values: Parameters<typeof read>[2]) =>
      ({ kind, user, room, about, ask: () => eventsFrom(client, base + route, values) }) satisfies Question;
    for (const [name, from] of tokens) {
      // The first pages forward lie at the backward extremity, from where Ganglion would fetch more.
      const isAtExtremity = world.unfinished.has(room) && /^page [12] of f/.test(name);
      const limit = world.unfinished.has(room) ? 5 : 200;
      for (const dir of isAtExtremity ? ['f'] : ['b', 'f'])
        yield question('messages from', `${name}, ${dir}`, '/messages', { dir, from, limit });
      if (name.startsWith('prev_batch')) yield question('members at', name, '/members', { at: from });
    }
    const between = { dir: 'b', from: tokens.get('page 1 of b'), to: tokens.get('page 3 of b'), limit: 50 };
    // Synapse finds nothing between two tokens whose stream orderings run backwards, as in a backfill.
    if (room === 'lobby') yield question('messages from', 'page 1 to page 3', '/messages', between);
  }
}

async function* inLists(world: World): AsyncGenerator<Question> {
  const [user, room] = ['bob', 'lobby'];
  const [bob, base] = [world.users.of(user), V1 + path`/rooms/${world.rooms.of(room)}`];
  const relations = base + path`/relations/${world.events.of('first thread').eventId}`;
  for (const [kind, target, dir] of [
    ['threads from', `${base}/threads`, undefined],
    ['relations from', relations, 'b'],
    ['relations from', relations, 'f'],
  ] as const) {
    const { next_batch: from } = await bob.get(target, { dir, limit: 1 });
    expect(from).toBeDefined();
    yield { kind, user, room, about: dir, ask: () => eventsFrom(bob, target, { dir, from }) };
  }
  const { next_token: from } = await bob.get('/notifications', { limit: 3 });
  yield { kind: 'notifications', user, about: from, ask: () => read(bob, '/notifications', { from, limit: 200 }) };
  const { next_batch: batch } = (await bob.post('/search', searchFor('number', 3))).search_categories.room_events;
  expect([from, batch]).not.toContain(undefined);
  const ask = () => read(bob, '/search', { next_batch: batch }, searchFor('number'));
  yield { kind: 'search', user, about: 'next_batch', ask };
}

/** A sync token for now, by user. */
export async function syncTokens(world: World): Promise<Map<string, string>> {
  const filter = { room: { rooms: [] } };
  const tokens = new Map<string, string>();
  for (const [user, client] of world.users)
    tokens.set(user, (await client.sync({ filter, set_presence: 'offline' })).next_batch);
  return tokens;
}

/** Questions that present Synapse's tokens. `earlier` are from `syncTokens`, at some point in the past. */
export async function tokenQuestionsFor(world: World, earlier: Map<string, string>): Promise<Question[]> {
  const syncs = [...earlier].map(([user, since]) => {
    const ask = () => read(world.users.of(user), '/sync', { since, filter: WHOLE, set_presence: 'offline' });
    return { kind: 'sync since', user, ask };
  });
  return [...syncs, ...(await Array.fromAsync(inRooms(world))), ...(await Array.fromAsync(inLists(world)))];
}
