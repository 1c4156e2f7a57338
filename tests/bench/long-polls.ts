import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { some, type Bench } from './chat.ts';
import type { OwnServer } from './own-server.ts';
import { report } from './table.ts';
import { cpuBetween, memoryOf } from './usage.ts';
import { User } from './user.ts';

const SIZES = [1000, 10_000];
const GUESTS_PER_ROOM = 10;
const AT_ONCE = 20;
const IDLE_MS = 5000;
const SETTLE_MS = 20_000;

/** The gateway needs two file descriptors for a poll, so only every other one goes through it. */
async function guestsOf(server: OwnServer, host: User, count: number): Promise<User[]> {
  const socket = `unix:${join(server.dataDir, 'run/sync-1.sock')}`;
  const urlFor =
    (isDirect: boolean) =>
    (path: string): string =>
      isDirect && path.startsWith('/sync') ? socket : server.url;
  const guests: User[] = [];
  async function fillRoom(): Promise<void> {
    const roomId = await host.createRoom({ forGuests: true });
    let n = 0;
    const members = await some(GUESTS_PER_ROOM, () => new User({ urlFor: urlFor(n++ % 2 === 0) }).registerAsGuest());
    for (const member of members) await member.join(roomId);
    await Promise.all(members.map((member) => member.hangUp()));
    guests.push(...members);
  }
  while (guests.length < count) await Promise.all(Array.from({ length: AT_ONCE }, fillRoom));
  return guests;
}

/** What idle long polls cost. Each is of another user, whom the worker has seen before. */
export async function longPolls(server: OwnServer, { newUser }: Bench): Promise<void> {
  const host = await newUser();
  const guests = await guestsOf(server, host, Math.max(...SIZES));
  const { next: since } = await host.sync();
  async function inGroups(users: User[], task: (user: User) => Promise<unknown>): Promise<void> {
    for (let start = 0; start < users.length; start += AT_ONCE)
      await Promise.all(users.slice(start, start + AT_ONCE).map(task));
  }
  await using cleanup = new AsyncDisposableStack();
  cleanup.defer(() => inGroups(guests, (user) => user.hangUp()));
  await inGroups(guests, (user) => user.sync(since, 0).then(() => user.hangUp()));
  await setTimeout(SETTLE_MS);

  // V8 shrinks it in an idle process, and any work takes it back to its limit, however few polls stay open.
  const youngGeneration = async (worker: string): Promise<number> =>
    (await server.metric('nodejs_heap_space_size_total_bytes', 'space="new"', `worker="${worker}"`)) / 1024;
  const youngBefore = { sync: await youngGeneration('sync'), gateway: await youngGeneration('gateway') };
  const before = memoryOf(server.pid);
  let [open, fault] = [0, undefined as unknown];
  for (const count of SIZES) {
    await inGroups(guests.slice(open, count), async (user) => {
      await user.sync(since, 0);
      user.sync(since, 280_000).catch((error: unknown) => (fault ??= error));
    });
    open = count;
    await setTimeout(SETTLE_MS);
    const cpu = await cpuBetween(server.pid, performance.now(), performance.now() + IDLE_MS);
    const after = memoryOf(server.pid);
    const held = await server.metric('ganglion_sync_open_long_polls');
    if (held !== count) throw new Error(`Only ${held} of ${count} polls are open`, { cause: fault });
    for (const [kind, polls] of [
      ['sync', count],
      ['gateway', count / 2],
    ] as const) {
      const kib = (1024 * ((after.get(kind) ?? NaN) - (before.get(kind) ?? NaN))) / polls;
      const young = ((await youngGeneration(kind)) - youngBefore[kind]) / polls;
      const share = (100 * (cpu.get(kind) ?? NaN)) / IDLE_MS;
      report(
        `${polls} long polls in ${kind}`,
        `${kib.toFixed(1)} KiB each (the young generation: ${young.toFixed(1)}), ${share.toFixed(2)}% of a core in all`,
      );
    }
  }
}
