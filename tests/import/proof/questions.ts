import { parse } from 'content-disposition';
import { path, query, type Client } from '../../harness/client.ts';
import { digestOf, download, shapeOf, thumbnail } from '../../harness/media.ts';
import { V1 } from '../../harness/rooms.ts';
import { listOf, SLIDING_SYNC } from '../../harness/sliding.ts';
import type { World } from './world.ts';

/** A read request, or a run of them, that can be put to whichever server is behind the site's URL. */
export interface Question {
  /** The route, in a word or two. */
  readonly kind: string;
  /** These are names in the `World`. */
  readonly user: string;
  readonly room?: string;
  /** Whatever else tells it from others of its kind. */
  readonly about?: string;
  readonly ask: () => Promise<unknown>;
}

type Values = Parameters<typeof query>[0];

export const WHOLE = { room: { include_leave: true, timeline: { limit: 100, unread_thread_notifications: true } } };
const BRIEF = { room: { timeline: { limit: 2 } } };

/** Without a token, Synapse pages forward from the first event that was not backfilled. */
export const BEFORE_ALL = 't0-0';

/** The wording of an error is not compared. */
export async function read(client: Client, target: string, values?: Values, body?: object): Promise<any> {
  const url = (target.startsWith('/_') ? '' : '/_matrix/client/v3') + target + query(values);
  const answer = await client.raw(body ? 'POST' : 'GET', url, body, {});
  return answer.status === 200 ? answer.body : { refusal: `${answer.status} ${answer.body.errcode}` };
}

/** The servers may cut their pages differently, so they are joined. */
async function toTheEnd(client: Client, roomId: string, dir: string): Promise<unknown> {
  const chunk: unknown[] = [];
  for (let from = dir === 'f' ? BEFORE_ALL : undefined; ;) {
    const page = await read(client, path`/rooms/${roomId}/messages`, { dir, from, limit: 60 });
    if (page.refusal) return page;
    chunk.push(...page.chunk);
    if (page.end === undefined || page.end === from) return { chunk };
    from = page.end;
  }
}

export const searchFor = (term: string, limit = 50) => ({
  search_categories: { room_events: { search_term: term, order_by: 'recent', filter: { limit } } },
});

/** What a room list shows of the rooms that the user is in or is invited to. */
async function roomList(client: Client): Promise<unknown> {
  const list = listOf({ ranges: [[0, 99]], required_state: [['m.room.topic', '']] });
  const { rooms } = await read(client, SLIDING_SYNC, { set_presence: 'offline' }, list);
  const shown = Object.entries<any>(rooms).map(([roomId, room]) => {
    const { name, timeline, required_state: state, joined_count: joined, invited_count: invited } = room;
    return [roomId, room.invite_state ? { isInvite: true } : { name, timeline, state, joined, invited }];
  });
  const newestFirst = Object.keys(rooms).sort((a, b) => rooms[b].bump_stamp - rooms[a].bump_stamp);
  return { list: Object.fromEntries(shown), newestFirst };
}

function* aboutTheAccount(world: World, user: string, client: Client): Generator<Question> {
  const question = (kind: string, target: string, values?: Values, body?: object, about?: string) =>
    ({ kind, user, about, ask: () => read(client, target, values, body) }) satisfies Question;
  const own = path`/user/${client.userId}`;
  yield question('sync', '/sync', { filter: WHOLE, set_presence: 'offline' }, undefined, 'whole');
  yield question('sync', '/sync', { filter: BRIEF, set_presence: 'offline' }, undefined, 'brief');
  for (const kind of ['account/whoami', 'account/3pid', 'devices', 'joined_rooms', 'pushers', 'pushrules/'])
    yield question(kind, `/${kind}`);
  for (const kind of ['room_keys/version', 'publicRooms']) yield question(kind, `/${kind}`);
  yield { kind: 'sliding sync', user, ask: () => roomList(client) };
  yield question('room_keys/keys', '/room_keys/keys', { version: 1 });
  yield question('notifications', '/notifications', { limit: 200 });
  yield question('filter', `${own}/filter/0`);
  yield question('account_data', `${own}/account_data/org.example.settings`);
  yield question('profile', path`/profile/${client.userId}`);
  yield question('user_directory', '/user_directory/search', {}, { search_term: 'alice' });
  const everyone = Object.fromEntries(world.users.values().map(({ userId }) => [userId, []]));
  yield question('keys/query', '/keys/query', {}, { device_keys: everyone });
  yield question('keys/upload', '/keys/upload', {}, {});
  for (const term of ['walrus', 'otters', 'narwhal', 'seal', 'typo'])
    yield question('search', '/search', {}, searchFor(term), term);
  for (const alias of world.aliases) yield question('alias', path`/directory/room/${alias}`, {}, undefined, alias);
  for (const [about, uri] of world.media) {
    const ask = async () => {
      const { status, bytes, headers } = await download(client, uri);
      return {
        status,
        digest: digestOf(bytes),
        contentType: headers['content-type'],
        ...parse(String(headers['content-disposition'] ?? 'none')),
      };
    };
    yield { kind: 'download', user, about, ask };
  }
  const small = () => thumbnail(client, world.media.of('picture'), 32, 32, { method: 'crop' });
  yield { kind: 'thumbnail', user, ask: async () => ({ shape: await shapeOf(await small()) }) };
}

function* aboutTheRoom(world: World, user: string, room: string): Generator<Question> {
  const [client, roomId] = [world.users.of(user), world.rooms.of(room)];
  const base = path`/rooms/${roomId}`;
  const question = (kind: string, target: string, values?: Values, about?: string) =>
    ({ kind, user, room, about, ask: () => read(client, target, values) }) satisfies Question;
  // Paging back into what only the peer has would fetch it.
  for (const dir of world.unfinished.has(room) ? ['f'] : ['f', 'b'])
    yield { kind: 'messages', user, room, about: dir, ask: () => toTheEnd(client, roomId, dir) };
  for (const kind of ['state', 'members', 'joined_members', 'aliases']) yield question(kind, `${base}/${kind}`);
  yield question('threads', `${V1}${base}/threads`, { limit: 50 });
  yield question('tags', path`/user/${client.userId}` + `${base}/tags`);
  yield question('visibility', path`/directory/list/room/${roomId}`);
  if (room === 'lobby')
    yield question('timestamp_to_event', `${V1}${base}/timestamp_to_event`, { ts: Date.now(), dir: 'b' });
  if (room === 'space') yield question('hierarchy', `${V1}${base}/hierarchy`);
  for (const [about, { room: where, eventId }] of world.events) {
    if (where !== room) continue;
    yield question('event', base + path`/event/${eventId}`, {}, about);
    yield question('context', base + path`/context/${eventId}`, { limit: 4 }, about);
    yield question('relations', V1 + base + path`/relations/${eventId}`, { limit: 50, recurse: true }, about);
  }
}

/** Two users also ask about these, which they are not in. */
const SEEN_FROM_OUTSIDE = ['lobby', 'world_readable', 'joined', 'deleted'];

/** The names of the rooms in which Synapse has a membership of the user's. */
export async function roomsOf(world: World, user: string): Promise<string[]> {
  const rows = await world.site.synapse.sql('select room_id from local_current_membership where user_id = $1', [
    world.users.of(user).userId,
  ]);
  return [...world.rooms].flatMap(([name, id]) => (rows.some((row) => row.room_id === id) ? name : []));
}

export async function questionsFor(world: World): Promise<Question[]> {
  const questions: Question[] = [];
  for (const [user, client] of world.users) {
    questions.push(...aboutTheAccount(world, user, client));
    const others = user === 'dave' || user === 'frank' ? SEEN_FROM_OUTSIDE : [];
    for (const room of new Set([...(await roomsOf(world, user)), ...others]))
      questions.push(...aboutTheRoom(world, user, room));
  }
  return questions;
}

const AT_ONCE = 4;

export async function answersTo(questions: readonly Question[]): Promise<unknown[]> {
  const answers: unknown[] = [];
  const queue = questions.entries();
  const work = async () => {
    for (const [index, { ask }] of queue) answers[index] = await ask();
  };
  await Promise.all(Array.from({ length: AT_ONCE }, work));
  return answers;
}
