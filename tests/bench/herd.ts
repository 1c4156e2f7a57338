import { spawn, type ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as delay } from 'node:timers/promises';
import { z } from 'zod';
import { LOOPBACK_ONLY } from '../harness/loopback.ts';
import { atOnce } from './at-once.ts';
import { OwnServer } from './own-server.ts';
import { report } from './table.ts';
import { coarseCpuOf, cpuOfTree } from './usage.ts';
import { at, User } from './user.ts';

const SIZES = [200, 2000];
/** Each client is in one room of each size. */
const ROOM_SIZES = [5, 20, 100];
const MISSED_PER_ROOM = 20;
const AT_ONCE = 20;
const PATIENCE_MS = 300_000;
/** Linux's default period for a cgroup's CPU quota. */
const PERIOD_MS = 100;
const CORE_SHARE = 0.25;
const CHECK_EVERY_MS = 20;

const refusal = z.object({ retry_after_ms: z.number().default(1000) });

interface Device {
  readonly user: User;
  readonly since: string;
}

/** Stops a process whenever it has used its share of CPU time, as a cgroup's quota would, but with no privileges. */
function throttle(child: ChildProcess): Disposable {
  let last = { at: performance.now(), used: coarseCpuOf(child.pid ?? 0) };
  let allowanceMs = 0;
  const timer = setInterval(() => {
    const now = { at: performance.now(), used: coarseCpuOf(child.pid ?? 0) };
    allowanceMs = Math.min(
      allowanceMs + CORE_SHARE * (now.at - last.at) - (now.used - last.used),
      CORE_SHARE * PERIOD_MS,
    );
    last = now;
    child.kill(allowanceMs > 0 ? 'SIGCONT' : 'SIGSTOP');
  }, CHECK_EVERY_MS);
  return {
    [Symbol.dispose](): void {
      clearInterval(timer);
      child.kill('SIGCONT');
    },
  };
}

/** Runs a task on a new sync replica. Gives the CPU time that the replica and Postgres used for it. */
async function onColdReplica(
  { dataDir }: OwnServer,
  socket: string,
  task: (replica: ChildProcess) => Promise<void>,
): Promise<{ sync: number; postgres: number }> {
  const replica = spawn(
    process.execPath,
    ['--max-semi-space-size=32', join(import.meta.dirname, '../../dist/sync.js')],
    {
      env: {
        ...process.env,
        ...LOOPBACK_ONLY,
        GANGLION_DATA_DIR: dataDir,
        GANGLION_DATABASE_URL: `postgres://ganglion@localhost/postgres?host=${join(dataDir, 'postgres')}`,
        GANGLION_REDIS_URL: `unix://${join(dataDir, 'redis/redis.sock')}`,
        GANGLION_UNIX_SOCKET_PATH: socket,
        GANGLION_METRICS__UNIX_SOCKET_PATH: `${socket}.metrics`,
        GANGLION_RATE_LIMIT__ENABLED: 'false',
      },
      stdio: ['ignore', 'ignore', 'inherit', 'ipc'],
    },
  );
  const closed = once(replica, 'close');
  try {
    const message: unknown = (await Promise.race([once(replica, 'message'), closed]))[0];
    if (!z.object({ type: z.literal('ready') }).safeParse(message).success)
      throw new Error(`The replica did not start: ${JSON.stringify(message)}`);
    const postmaster = Number.parseInt(readFileSync(join(dataDir, 'postgres/postmaster.pid'), 'utf8'));
    const before = { sync: cpuOfTree(replica.pid ?? 0), postgres: cpuOfTree(postmaster) };
    await task(replica);
    return { sync: cpuOfTree(replica.pid ?? 0) - before.sync, postgres: cpuOfTree(postmaster) - before.postgres };
  } finally {
    replica.kill('SIGKILL');
    await closed;
  }
}

/** Devices that have missed messages in each of their rooms. Their syncs go to `socket`. */
async function seed(server: OwnServer, socket: string, count: number): Promise<Device[]> {
  const host = await new User(at(server.url)).register(undefined);
  const urlFor = (path: string): string => (path.startsWith('/sync') ? `unix:${socket}` : server.url);
  const users = Array.from({ length: count }, () => new User({ urlFor }));
  await atOnce(AT_ONCE, users, (user) => user.registerAsGuest());
  const rooms: { roomId: string; members: User[] }[] = [];
  for (const size of ROOM_SIZES) {
    for (let start = 0; start < count; start += size)
      rooms.push({ roomId: await host.createRoom({ forGuests: true }), members: users.slice(start, start + size) });
  }
  await atOnce(AT_ONCE, rooms, async ({ roomId, members }) => {
    for (const member of members) await member.join(roomId);
  });
  const { next: since } = await host.sync();
  await atOnce(AT_ONCE, rooms, async ({ roomId, members }) => {
    for (let n = 0; n < MISSED_PER_ROOM; n++) await members[n % members.length]?.send(roomId, n);
  });
  await atOnce(AT_ONCE, [host, ...users], (user) => user.hangUp());
  // Or Postgres would do this during one of the two measurements.
  await server.sql('vacuum analyze');
  return users.map((user) => ({ user, since }));
}

/** Gives how long to wait if the sync was refused. */
async function catchUp({ user, since }: Device): Promise<number | undefined> {
  try {
    const { rooms, events } = await user.sync(since);
    if (rooms !== ROOM_SIZES.length || events.at(-1)?.content.n !== MISSED_PER_ROOM - 1)
      throw new Error('A client did not get the newest messages of its rooms');
    return undefined;
  } catch (error) {
    const body = /: 503 (\{.*)/s.exec(String(error))?.[1];
    if (body === undefined) throw error;
    return refusal.parse(JSON.parse(body)).retry_after_ms;
  }
}

async function measure(count: number): Promise<void> {
  await using server = await OwnServer.start();
  const socket = join(server.dataDir, 'cold.sock');
  const devices = await seed(server, socket, count);
  const hangUp = (): Promise<void> => atOnce(AT_ONCE, devices, ({ user }) => user.hangUp());

  let [served, refusals, seconds] = [0, 0, 0];
  // The herd goes first, so that whatever the first run leaves warm in Postgres counts against it.
  const together = await onColdReplica(server, socket, async (replica) => {
    using quota = new DisposableStack();
    quota.use(throttle(replica));
    const began = performance.now();
    async function reconnect(device: Device): Promise<void> {
      while (performance.now() - began < PATIENCE_MS) {
        const waitMs = await catchUp(device);
        if (waitMs === undefined) return void (served += 1);
        refusals += 1;
        await delay(waitMs);
      }
    }
    await Promise.all(devices.map(reconnect));
    seconds = (performance.now() - began) / 1000;
  }).finally(hangUp);

  const times: number[] = [];
  const inTurn = await onColdReplica(server, socket, async () => {
    for (const device of devices) {
      const began = performance.now();
      if ((await catchUp(device)) !== undefined) throw new Error('A lone client was refused');
      times.push(performance.now() - began);
    }
  }).finally(hangUp);

  const ratio = (together.sync + together.postgres) / (inTurn.sync + inTurn.postgres);
  const shown = ({ sync, postgres }: typeof inTurn): string => `sync ${sync} ms, Postgres ${postgres} ms`;
  report(
    `${count} clients at once, a quarter of a core`,
    `${served} served in ${seconds.toFixed(0)} s, ${refusals} refusals`,
  );
  report('  CPU at once', `${shown(together)}: ${ratio.toFixed(2)}× that in turn`);
  report('  CPU in turn', shown(inTurn));
  report("  A new replica's first and slowest sync", `${times[0]?.toFixed(0)} and ${Math.max(...times).toFixed(0)} ms`);
}

/** Clients reconnect all at once to a sync replica that has just started, and then in turn to another. */
export async function herd(): Promise<void> {
  for (const count of SIZES) await measure(count);
}
