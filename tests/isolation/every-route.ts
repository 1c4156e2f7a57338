import { randomUUID } from 'node:crypto';
import { Owner } from '../e2e/bad-input/owner.ts';
import type { Filling, Route } from '../e2e/bad-input/routes.ts';
import { atOnce, Caller, times, type Drained, type Watch } from './caller.ts';
import { hoarder, peersGuest } from './hoard.ts';
import { enlargedParameter, enlargements, IS_FULL, KIB, MIB, mostOf } from './largest.ts';
import type { Site } from './site.ts';

/** Just under each of the limits that a field may have, largest first. */
const SIZES = [19.9 * MIB, 0.99 * MIB, 320 * KIB, 62 * KIB, 14 * KIB, 3.5 * KIB, 200].map(Math.floor);
const URL_BYTES = 14 * KIB;
/** About so many places in a body are tried, evenly spaced, unless `IS_FULL`. */
const BODY_FIELDS = 4;
/** These end the session, or take its user out of the room, so that later routes would find nothing to work on. */
const ENDS_ALL = /logout|deactivate|password|leave|forget|kick|ban|upgrade|DELETE .*devices|delete_devices/;

/**
 * How many copies of a route's dearest request are sent at once, and how many of its plainest. The caller hangs up on
 * the rest once it has had so many answers to the former, or so many bytes.
 */
const VOLUME = IS_FULL
  ? { large: 40, small: 1500, answers: 10, bytes: 200 * MIB }
  : { large: 12, small: 50, answers: 2, bytes: 8 * MIB };

/** What was found out about a route, by an owner who has stored little. */
export interface Plan {
  readonly route: Route;
  readonly owner: Owner;
  /** It asks for as much as it may. */
  readonly plain: Filling;
  readonly dearest: Filling;
  /** Of the largest request that got a 200. */
  readonly takenBytes: number | undefined;
}

export const endsAll = ({ name, isForPeers }: Route): boolean => ENDS_ALL.test(name) && !isForPeers;

const isLegal = (status: number) => ![400, 413, 414, 431].includes(status);

export function ask(caller: Caller, route: Route, filling: Filling, watch?: Watch): Promise<Drained> {
  const params = { ...filling.params, ...(!route.isForPeers && { txnId: randomUUID() }) };
  return route.ask((method, target, body) => caller.send(method, target, body, watch), { ...filling, params }) as any;
}

/** The plan's requests, about another owner's things. */
export function requestsFor({ names }: Owner, plan: Plan): Filling[] {
  const pairs = ['user', 'device', 'alias', 'room', 'event', 'filter', 'media', 'since'].map((name) =>
    [plan.owner.names, names].map((each) => JSON.stringify(each[name])),
  );
  const adopted = (filling: Filling) =>
    JSON.parse(pairs.reduce((text, [from, to]) => text.replaceAll(from!, () => to!), JSON.stringify(filling)));
  return [plan.dearest, plan.plain].map(adopted);
}

/** Each is a way to make one part of a good request about so large. */
function growthsOf(good: Filling): { most: number; grow: (bytes: number) => Filling }[] {
  const inBody = [...enlargements(good.body)].map((grow) => (bytes: number) => ({ ...good, body: grow(bytes) }));
  const inQuery = Object.entries(good.search).flatMap(([name, text]) =>
    enlargedParameter(text).map((grow) => (bytes: number) => ({
      ...good,
      search: { ...good.search, [name]: grow(bytes) },
    })),
  );
  const step = IS_FULL ? 1 : Math.ceil(inBody.length / BODY_FIELDS);
  const chosen = inBody.filter((_, index) => index < 2 || index % step === 0);
  return [...chosen.map((grow) => ({ most: Infinity, grow })), ...inQuery.map((grow) => ({ most: URL_BYTES, grow }))];
}

/** Sends the largest request that the route takes for each field. */
async function explore(site: Site, route: Route, owner: Owner): Promise<Plan> {
  const caller = new Caller(site.cluster, route.isForPeers ? site.peer : owner.client);
  const statusOf = async (filling: Filling) => (await ask(caller, route, filling)).status;
  const full = await route.fill(caller.send, owner, site.listener.url);
  // The fields that were found may contradict each other, and then each is tried alone.
  const taken = (await statusOf(full)) === 200 ? [full] : [];
  for (const { filling } of taken.length > 0 ? [] : await route.variants(caller.send, full))
    if (taken.length < 2 && (await statusOf(filling)) === 200) taken.push(filling);
  const [good = full] = taken;
  const isLarge = good.body && (await statusOf({ ...good, body: { ...good.body, filler: 'x'.repeat(MIB) } })) !== 413;

  let [dearest, takenBytes] = [{ filling: good, ms: 0 }, taken.length > 0 ? 0 : undefined];
  for (const [index, { most, grow }] of growthsOf(good).entries()) {
    // To sign 20 MiB takes this process seconds.
    const isDear = route.isForPeers && index > 1 && !IS_FULL;
    for (const bytes of SIZES.filter((size) => size <= Math.min(most, isLarge && !isDear ? Infinity : MIB))) {
      const [filling, began] = [grow(bytes), performance.now()];
      const status = await statusOf(filling);
      if (!isLegal(status)) continue;
      const ms = performance.now() - began;
      if (ms > dearest.ms) dearest = { filling, ms };
      if (status === 200) takenBytes = Math.max(takenBytes ?? 0, bytes);
      break;
    }
  }
  const greedy = { ...good, search: mostOf(good.search) };
  const plain = (await statusOf(greedy)) === 200 ? greedy : good;
  return { route, owner, plain, dearest: dearest.filling, takenBytes };
}

async function flood(count: number, answers: number, send: (watch: Watch) => Promise<Drained>): Promise<void> {
  const calls = times(count, () => new AbortController());
  const hangUp = () => calls.forEach((call) => call.abort());
  const got = { answers: 0, bytes: 0 };
  const onBytes = (bytes: number) => (got.bytes += bytes) > VOLUME.bytes && hangUp();
  await atOnce(count, async (n) => {
    const { signal } = calls[n]!;
    const reply = await send({ signal, onBytes }).catch((error: unknown) => {
      if (!signal.aborted) throw error;
    });
    if (reply && reply.status !== 429 && ++got.answers === answers) hangUp();
  });
}

/**
 * Sends each route its largest requests, and then many at once, about a room and an account that are full of the largest
 * values. `after` ends each route, also one that has failed.
 */
export async function tryEveryRoute(site: Site, after: (name: string) => Promise<unknown>): Promise<Plan[]> {
  const other = await site.cluster.user();
  const newOwner = async () => {
    const owner = await Owner.furnish(await site.cluster.user());
    owner.names.other = other.userId;
    return owner;
  };
  const intact = async (owner: Owner) =>
    (await owner.client.request('GET', '/joined_rooms')).text.includes(owner.names.room!) ? owner : newOwner();
  const guest = await peersGuest(site);
  let [light, heavy] = [await newOwner(), await hoarder(site, other)];
  await after('storing the largest events and account data');

  const wanted = site.routes.filter(({ name }) => new RegExp(process.env.ROUTES ?? '').test(name));
  const plans: Plan[] = [];
  async function tryRoute(route: Route): Promise<void> {
    [light, heavy] = [await intact(light), await intact(heavy)];
    const plan = await explore(site, route, route.isForPeers ? guest : light);
    plans.push(plan);
    const caller = new Caller(site.cluster, route.isForPeers ? site.peer : heavy.client);
    const [dearest, plain] = requestsFor(route.isForPeers ? guest : heavy, plan) as [Filling, Filling];
    await ask(caller, route, plain);
    await flood(VOLUME.large, VOLUME.answers, (watch) => ask(caller, route, dearest, watch));
    await flood(VOLUME.small, Infinity, (watch) => ask(caller, route, plain, watch));
  }
  for (const route of wanted.toSorted((a, b) => Number(endsAll(a)) - Number(endsAll(b))))
    await tryRoute(route).finally(() => after(route.name));
  return plans;
}
