import { Client, path } from '../../harness/client.ts';
import { Cluster } from '../../harness/cluster.ts';
import { NameServer } from '../../harness/network.ts';
import { Peer } from '../../harness/peer.ts';
import { message, ScriptedRoom, V1 } from '../../harness/scripted-room.ts';
import { Listener } from '../bridges/listener.ts';
import { arrival, joinVia } from '../federation/rooms.ts';
import { erasureSuite } from './erasure.suite.ts';
import { badDrafts, readEverything } from './events.ts';
import { Owner } from './owner.ts';
import { Route, type Filling, type Reply, type Send, type Variant } from './routes.ts';
import { badTextsFor, mutations } from './values.ts';

const [names, listener] = [new NameServer(), new Listener()];
const cluster = new Cluster({
  env: {
    GANGLION_LOG: 'debug',
    GANGLION_ALLOW_LEGACY_MEDIA: 'true',
    GANGLION_ALLOW_URL_PREVIEWS: 'true',
    GANGLION_ALLOW_GUEST_REGISTRATION: 'true',
    GANGLION_ALLOW_PUBLIC_ROOM_DIRECTORY_OVER_FEDERATION: 'true',
    GANGLION_REGISTRATION_SHARED_SECRET: 'known to nobody',
    GANGLION_JWT_SECRET: 'known to nobody',
  },
  federation: 1,
});
let routes: Route[];
let peer: Peer;

beforeAll(async () => {
  await listener.start();
  // Whatever name a request holds, no other name server hears of it.
  routes = Route.allOf(await cluster.startAsOne({ GANGLION_DNS_SERVERS: JSON.stringify([await names.start()]) }));
  names.addresses.set('localhost', '127.0.0.1');
  peer = (await Peer.start()).on('PUT', `${V1}/send/`, () => ({ pdus: {} }));
});
afterAll(async () => {
  await Promise.all([cluster.stop(), peer.stop()]);
  names.stop();
  listener.stop();
  expect(cluster.faults).toEqual([]);
});

const asClient =
  (client: Client): Send =>
  (method, target, body) =>
    client.raw(method, target, body, {});
const asPeer =
  (from: Peer): Send =>
  async (method, target, body) => {
    const answer = await from.request(
      cluster,
      method,
      target,
      body === undefined ? body : JSON.parse(JSON.stringify(body)),
    );
    return {
      status: answer.status,
      text: Buffer.isBuffer(answer.body) ? answer.body.toString() : JSON.stringify(answer.body),
    };
  };

function spoil({ filling, part, name }: Variant): Filling[] {
  const good = filling[part][name];
  const changes =
    part === 'body' ? [...mutations({ [name]: good })] : badTextsFor(String(good)).map((text) => ({ [name]: text }));
  return changes.map((change) => ({ ...filling, [part]: { ...filling[part], [name]: undefined, ...change } }));
}

/** Evenly spaced. `npm test` has no time for all, which `BAD_INPUT=all` asks for. */
function someOf<T>(all: T[], most: number): T[] {
  const step = process.env.BAD_INPUT === 'all' ? 1 : Math.ceil(all.length / most);
  return all.filter((_, index) => index % step === 0);
}

/** A 502 says that another server did not answer. */
function isProper({ status, text }: Reply): boolean {
  if (status >= 500 && status !== 502) return false;
  return status < 400 || text.startsWith('<!doctype html>') || /"errcode":"|"flows":/.test(text);
}

async function admin(other: string, roomOf: (user: Client) => Promise<string | undefined>): Promise<Owner> {
  const user = await cluster.user();
  await cluster.sql('update accounts set admin = true where user_id = $1', [user.userId]);
  const owner = await Owner.furnish(user, await roomOf(user));
  owner.names.other = other;
  return owner;
}

async function sharedRoom(user: Client): Promise<string> {
  const room = new ScriptedRoom(peer);
  await joinVia(user, room.id, peer);
  return room.id;
}

// It needs what is here already: the list of routes, and a peer.
describe('erasure', () => erasureSuite({ cluster, routes: () => routes, peer: () => peer, asClient, asPeer }));

it('no route answers bad input with a fault of its own', async () => {
  const improper = new Map<string, string>();
  const owners = new Map<boolean, Owner>();
  const taken = new Set<Route>();
  // OAuth is off here, and its own tests send bad input to these.
  const served = routes.filter(({ template }) => !/^\/(account|oauth2)\b/.test(template));
  for (const route of served) {
    // The routes before may have logged the user out, or made them leave.
    let owner = owners.get(route.isForPeers);
    const isIntact = (await owner?.client.request('GET', '/joined_rooms'))?.text.includes(owner!.names.room!);
    if (!owner || !isIntact)
      owner = await admin(
        route.isForPeers ? `@other:${peer.serverName}` : (await cluster.user()).userId,
        async (user) => (route.isForPeers ? sharedRoom(user) : undefined),
      );
    owners.set(route.isForPeers, owner);
    const bare = route.isForPeers ? asPeer(peer) : asClient(owner.client);
    const send: Send = async (method, target, body) => {
      const reply = await bare(method, target, body);
      if (reply.status === 200) taken.add(route);
      const request = `${target.slice(0, 200)} ${JSON.stringify(body ?? null).slice(0, 150)}`;
      if (!isProper(reply)) improper.set(route.name, `${reply.status} ${reply.text.slice(0, 100)} for ${request}`);
      return reply;
    };
    const good = await route.fill(send, owner, listener.url);
    const variants = await route.variants(send, good);
    const whole = good.body === undefined ? [] : [undefined, []].map((body) => ({ ...good, body }));
    const waiting = [good, ...whole, ...someOf(variants.flatMap(spoil), 20)];
    const work = async () => {
      for (let next = waiting.pop(); next; next = waiting.pop()) await route.ask(send, next);
    };
    await Promise.all([work(), work(), work(), work()]);
  }
  expect(Object.fromEntries(improper)).toEqual({});
  // Requests that were all refused at the door would prove little.
  expect(taken.size).toBeGreaterThan(served.length / 2);
}, 400_000);

describe('a room stays readable after events with bad content', () => {
  async function expectReadable(owner: Owner, since: string): Promise<void> {
    expect((await readEverything(owner, since)).filter(({ status }) => status !== 200)).toEqual([]);
  }

  async function watcher(user: Client, roomId: string): Promise<Owner> {
    const app = { app_id: 'app', app_display_name: 'App', device_display_name: 'Phone', lang: 'en' };
    await user.post('/pushers/set', {
      ...app,
      kind: 'http',
      pushkey: user.userId,
      data: { url: `${listener.url}/_matrix/push/v1/notify` },
    });
    await user.request('PUT', path`/directory/list/room/${roomId}`, { visibility: 'public' });
    return Owner.furnish(user, roomId);
  }

  it('from a client', async () => {
    const [writer, reader, guest] = [await cluster.user(), await cluster.user(), await cluster.user()];
    const roomId = await writer.createRoom({ creation_content: { type: 'm.space' } }, reader);
    const owner = await watcher(reader, roomId);
    for (const [index, { type, stateKey, content }] of someOf(badDrafts(owner, guest.userId), 150).entries()) {
      const rest = stateKey === undefined ? path`send/${type}/${index}` : path`state/${type}/${stateKey}`;
      const reply = await writer.raw('PUT', path`/_matrix/client/v3/rooms/${roomId}/` + rest, content, {});
      expect(isProper(reply) || { type, stateKey, content, reply: reply.text }).toBe(true);
      if (index % 20 === 0) await expectReadable(owner, owner.names.since!);
    }
    await arrival(reader, roomId, await writer.say(roomId, 'The end'));
    await guest.sync();
  });

  it('from another server', async () => {
    const [room, reader] = [new ScriptedRoom(peer, '12'), await cluster.user()];
    await joinVia(reader, room.id, peer);
    const owner = await watcher(reader, room.id);
    const state = room.stateAfter(room.tip);
    const drafts = someOf(badDrafts(owner, room.user('guest')), 150);
    for (let tip = room.tip; drafts.length > 0;) {
      const events = [...drafts.splice(0, 20), message(room.admin, 'Still here')].flatMap((draft) => {
        try {
          return (tip = room.add({ ...draft, sender: room.admin }, [tip], state));
        } catch {
          return []; // It cannot be signed, or is too large.
        }
      });
      await room.push(cluster, ...events);
      await arrival(reader, room.id, tip.eventId);
      await expectReadable(owner, owner.names.since!);
    }
  });
});

it("no route shows or changes what is a user's own, for anyone else", async () => {
  const [victim, double] = [await Owner.furnish(await cluster.user()), await Owner.furnish(await cluster.user())];
  const before = await victim.belongings();
  const stranger = await Peer.start();
  let other = await cluster.user();
  const [leaks, shown] = [[] as string[], [] as string[]];
  for (const route of routes) {
    if ((await other.outcome('GET', '/account/whoami')) !== '200') other = await cluster.user();
    for (const bare of [asClient(cluster.anonymous), route.isForPeers ? asPeer(stranger) : asClient(other)]) {
      const send: Send = async (...request) => {
        const reply = await bare(...request);
        if (reply.text.includes(victim.canary)) leaks.push(route.name);
        return reply;
      };
      await route.ask(send, await route.fill(send, victim, listener.url));
    }
    if (route.method !== 'GET' || route.isForPeers) continue;
    const own = asClient(double.client);
    if ((await route.ask(own, await route.fill(own, double, listener.url))).text.includes(double.canary))
      shown.push(route.name);
  }
  await stranger.stop();
  expect(leaks).toEqual([]);
  expect(await victim.belongings()).toEqual(before);
  // The same requests do show it to its owner.
  expect(shown.length).toBeGreaterThan(20);
}, 400_000);
