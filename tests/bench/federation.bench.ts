import { fork } from 'node:child_process';
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';
import type { BuiltEvent, EventDraft } from '@ganglion/protocol';
import { arrival, joinVia, stateOf } from '../e2e/federation/rooms.ts';
import type { Client } from '../harness/client.ts';
import { useCluster } from '../harness/cluster.ts';
import { Peer } from '../harness/peer.ts';
import { member, ScriptedRoom, V1 } from '../harness/scripted-room.ts';

const SERVERS = 200;
const MEMBERS = 10_000;
const PDUS_PER_TRANSACTION = 50;

const cluster = useCluster({ replicas: 1, federation: 1 });
const peers: Peer[] = [];
let host: Peer;
beforeAll(async () => {
  while (peers.length < SERVERS) peers.push((await Peer.start()).on('PUT', `${V1}/send/`, () => ({ pdus: {} })));
  [host] = peers as [Peer];
});
afterAll(() => Promise.all(peers.map((peer) => peer.stop())));

const report = (workload: string, result: string): void =>
  void process.stdout.write(`${workload.padEnd(56)}${result}\n`);
const seconds = (since: number): string => `${((performance.now() - since) / 1000).toFixed(2)} s`;
const userNumber = (n: number): string => `@user${n}:${peers[n % SERVERS]?.serverName ?? ''}`;
const named = (n: number, name: string): EventDraft =>
  member(userNumber(n), 'join', userNumber(n), { displayname: `${name} ${n}` });
const range = (from: number, to: number): number[] => Array.from({ length: to - from }, (_, n) => from + n);

async function deliver(room: ScriptedRoom, user: Client, events: readonly BuiltEvent[]): Promise<void> {
  for (let start = 0; start < events.length; start += PDUS_PER_TRANSACTION) {
    await room.push(cluster, ...events.slice(start, start + PDUS_PER_TRANSACTION));
  }
  await arrival(user, room.id, events.at(-1)?.eventId ?? '');
}

/** Runs a task beside a local conversation, and reports how long that one's messages took. */
async function besideChat(task: () => Promise<void>): Promise<void> {
  const probe = fork(fileURLToPath(new URL('chat-probe.ts', import.meta.url)), [cluster.url], { execArgv: [] });
  const measure = async (when: string): Promise<void> => {
    probe.send('times');
    const [times] = (await once(probe, 'message')) as [number[]];
    const at = (share: number): string =>
      times.sort((a, b) => a - b)[Math.floor(share * (times.length - 1))]?.toFixed(0) ?? '';
    report(`  local send to sync ${when}`, `median ${at(0.5)} ms, longest ${at(1)} ms, of ${times.length}`);
  };
  try {
    await once(probe, 'message');
    await measure('before');
    await task();
    await measure('meanwhile');
  } finally {
    probe.kill();
  }
}

test('a large room is joined, and a large conflict in it is resolved', async () => {
  const room = new ScriptedRoom(host, '12', peers);
  for (const n of range(1, MEMBERS)) room.add(named(n, 'User'));
  const user = await cluster.user();
  await besideChat(async () => {
    const began = performance.now();
    await joinVia(user, room.id, host);
    report(`Joining ${MEMBERS} members on ${SERVERS} servers`, seconds(began));
  });
  const ids = (events: Iterable<BuiltEvent>): string[] => [...events].map(({ eventId }) => eventId).sort();
  const held = async (): Promise<string[]> => Object.values(await stateOf(user, room.id)).sort();
  expect(await held()).toEqual(ids(room.stateAfter(room.tip).values()));

  // One branch bans and moves the power levels, while on the other some members change their names.
  const base = room.tip;
  const moderation = room.fork(
    base,
    range(1, 501).map((n) =>
      n % 25 === 0 ? room.levels({ [userNumber(n)]: 10 }) : member(userNumber(n), 'ban', room.admin),
    ),
  );
  const renames = room.fork(
    base,
    range(501, 1001).map((n) => named(n, 'Renamed')),
  );
  await deliver(room, user, moderation);
  await deliver(room, user, renames.slice(0, -1));
  const resolving = async (): Promise<number> =>
    (await cluster.resolvers[0]?.metric('ganglion_state_resolution_seconds_sum')) ?? NaN;
  const [before, began] = [await resolving(), performance.now()];
  await deliver(room, user, renames.slice(-1));
  const whole = seconds(began);
  report(
    'The last event of a 1,000-event conflict there',
    `${whole}, ${((await resolving()) - before).toFixed(2)} s of it resolving`,
  );
  const expected = room.stateAfter(moderation.at(-1));
  for (const [key, event] of room.stateAfter(renames.at(-1))) if (renames.includes(event)) expected.set(key, event);
  expect(await held()).toEqual(ids(expected.values()));
});

test('storage grows with the state events', async () => {
  const room = new ScriptedRoom(host, '12', peers);
  const user = await cluster.user();
  await joinVia(user, room.id, host);
  const bytes = async (): Promise<number> => {
    await cluster.sql('vacuum');
    const tables =
      "select sum(pg_total_relation_size(oid)) from pg_class where relkind = 'r' and relnamespace = 'public'::regnamespace and relname <> 'room_tasks'";
    return Number(((await cluster.sql(tables)) as { sum: string }[])[0]?.sum);
  };
  const empty = await bytes();
  let count = 0;
  for (const size of [MEMBERS / 10, MEMBERS]) {
    const joins = range(count, size).map((n) => room.add(named(MEMBERS + n, 'User')));
    const began = performance.now();
    await deliver(room, user, joins);
    const rate = Math.round((joins.length * 1000) / (performance.now() - began));
    count = size;
    report(
      `Storage at ${size} members, who joined one by one`,
      `${Math.round(((await bytes()) - empty) / size)} bytes each, ${rate} joins/s`,
    );
  }
  expect(Object.keys(await stateOf(user, room.id))).toHaveLength(MEMBERS + 5);
});
