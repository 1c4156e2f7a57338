import { randomUUID } from 'node:crypto';
import { Owner } from '../e2e/bad-input/owner.ts';
import type { Filling, Route } from '../e2e/bad-input/routes.ts';
import { atOnce, Caller } from './caller.ts';
import { hoarder, peersGuest } from './hoard.ts';
import { enlargedParameter, enlargements, KIB, MIB } from './largest.ts';
import type { Site } from './site.ts';

/** Just under each of the limits that a field may have, largest first. */
const SIZES = [19.9 * MIB, 0.99 * MIB, 62 * KIB, 15 * KIB, 3.5 * KIB, 200].map(Math.floor);
const URL_BYTES = 15 * KIB;
/** These end the session, or take its user out of the room, so that later routes would find nothing to work on. */
const ENDS_ALL = /logout|deactivate|password|leave|forget|kick|ban|upgrade|DELETE .*devices|delete_devices/;

export interface Volume {
  /** How many copies of a route's dearest request are sent at once, and how many of its plainest. */
  readonly large: number;
  readonly small: number;
}

export interface Tried {
  readonly route: string;
  /** Of the largest request that got a 200. */
  readonly takenBytes: number | undefined;
}

const isLegal = (status: number) => ![400, 413, 414, 431].includes(status);

/** Each is a way to make one part of a good request about so large. */
function growthsOf(good: Filling): { most: number; grow: (bytes: number) => Filling }[] {
  const inBody = [...enlargements(good.body)].map((grow) => (bytes: number) => ({ ...good, body: grow(bytes) }));
  const inQuery = Object.entries(good.search).flatMap(([name, text]) =>
    enlargedParameter(text).map((grow) => (bytes: number) => ({
      ...good,
      search: { ...good.search, [name]: grow(bytes) },
    })),
  );
  return [...inBody.map((grow) => ({ most: Infinity, grow })), ...inQuery.map((grow) => ({ most: URL_BYTES, grow }))];
}

async function tryRoute(site: Site, route: Route, owner: Owner, volume: Volume): Promise<Tried> {
  const { send } = new Caller(site.cluster, route.isForPeers ? site.peer : owner.client);
  const ask = (filling: Filling) => {
    const fresh = 'txnId' in filling.params && !route.isForPeers ? { txnId: randomUUID() } : {};
    return route.ask(send, { ...filling, params: { ...filling.params, ...fresh } });
  };
  const full = await route.fill(send, owner, site.listener.url);
  // The fields that were found may contradict each other, and then each is tried alone.
  const isWhole = (await ask(full)).status === 200;
  const goods = isWhole ? [full] : [full, ...(await route.variants(send, full)).map(({ filling }) => filling)];
  const taken: Filling[] = [];
  for (const good of goods) if (taken.length < 3 && (await ask(good)).status === 200) taken.push(good);
  const [plain = full] = taken;
  const isLarge =
    plain.body && (await ask({ ...plain, body: { ...plain.body, filler: 'x'.repeat(MIB) } })).status !== 413;

  let [dearest, takenBytes] = [{ filling: plain, ms: 0 }, taken.length > 0 ? 0 : undefined];
  for (const { most, grow } of (taken.length > 0 ? taken : [full]).flatMap(growthsOf)) {
    for (const bytes of SIZES.filter((size) => size <= Math.min(most, isLarge ? Infinity : MIB))) {
      const [filling, began] = [grow(bytes), performance.now()];
      const { status } = await ask(filling);
      if (!isLegal(status)) continue;
      const ms = performance.now() - began;
      if (ms > dearest.ms) dearest = { filling, ms };
      if (status === 200) takenBytes = Math.max(takenBytes ?? 0, bytes);
      break;
    }
  }
  await atOnce(volume.large, () => ask(dearest.filling));
  await atOnce(volume.small, () => ask(plain));
  return { route: route.name, takenBytes };
}

/** Sends each route the largest requests that it takes, field by field, and then many at once. `after` ends each route. */
export async function tryEveryRoute(
  site: Site,
  volume: Volume,
  after: (name: string) => Promise<unknown>,
): Promise<Tried[]> {
  const other = await site.cluster.user();
  const guest = await peersGuest(site);
  let owner = await hoarder(site, other);
  await after('storing the largest events and account data');
  const wanted = site.routes.filter(({ name }) => new RegExp(process.env.ROUTES ?? '').test(name));
  const { first = [], last = [] } = Object.groupBy(wanted, ({ name, isForPeers }) =>
    ENDS_ALL.test(name) && !isForPeers ? 'last' : 'first',
  );
  const tried: Tried[] = [];
  for (const route of [...first, ...last]) {
    const isIntact = (await owner.client.request('GET', '/joined_rooms')).text.includes(owner.names.room!);
    if (!isIntact) {
      owner = await Owner.furnish(await site.cluster.user());
      owner.names.other = other.userId;
    }
    tried.push(await tryRoute(site, route, route.isForPeers ? guest : owner, volume));
    await after(route.name);
  }
  return tried;
}
