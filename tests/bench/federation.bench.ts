import { fork } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import type { BuiltEvent, EventDraft } from '@ganglion/protocol';
import { arrival, joinVia, stateOf } from '../e2e/federation/rooms.ts';
import type { Client } from '../harness/client.ts';
import { useCluster } from '../harness/cluster.ts';
import { Peer, type PeerRequest } from '../harness/peer.ts';
import { until } from '../harness/until.ts';
import { member, ScriptedRoom, V1 } from '../harness/scripted-room.ts';
import { Synapse } from '../interop/synapse.ts';
import { quantile } from './chat.ts';
import { report, shown } from './table.ts';

const SERVERS = 200;
const MEMBERS = 10_000;
const PDUS_PER_TRANSACTION = 50;

const cluster = useCluster({ replicas: 1, federation: 1 });
const peers: Peer[] = [];
let host: Peer;
/** How many times each event has been sent to a peer. */
const deliveries = new Map<string | undefined, number>();

async function startPeers(count: number): Promise<void> {
  while (peers.length < count) peers.push((await Peer.start()).on('PUT', `${V1}/send/`, take));
}

function take({ body }: PeerRequest): object {
  const { pdus } = body as { pdus: { content: { body?: string } }[] };
  for (const { content } of pdus) deliveries.set(content.body, (deliveries.get(content.body) ?? 0) + 1);
  return { pdus: {} };
}

beforeAll(async () => {
  await startPeers(SERVERS);
  [host] = peers as [Peer];
});
afterAll(() => Promise.all(peers.map((peer) => peer.stop())));

const seconds = (since: number): string => `${((performance.now() - since) / 1000).toFixed(2)} s`;
const userNumber = (n: number, servers = SERVERS): string => `@user${n}:${peers[n % servers]?.serverName ?? ''}`;
const named = (n: number, name: string): EventDraft =>
  member(userNumber(n), 'join', userNumber(n), { displayname: `${name} ${n}` });
const range = (from: number, to: number): number[] => Array.from({ length: to - from }, (_, n) => from + n);

function crowded(members: number, servers: number): ScriptedRoom {
  const room = new ScriptedRoom(host, '12', peers);
  host.on('PUT', `${V1}/send/`, take);
  for (const n of range(1, members)) {
    room.add(member(userNumber(n, servers), 'join', userNumber(n, servers), { displayname: `User ${n}` }));
  }
  return room;
}

/** Sends one message after another, each once all the servers have the last. Gives the medians of the later half. */
async function sendTimes(
  room: ScriptedRoom,
  servers: number,
  count: number,
): Promise<Record<'answered' | 'everywhere' | 'senderCpu', string>> {
  const user = await cluster.user();
  await joinVia(user, room.id, host);
  const cpu = async (): Promise<number> =>
    1000 * ((await cluster.senders[0]?.metric('process_cpu_seconds_total')) ?? NaN);
  const times: { answered: number; everywhere: number; senderCpu: number }[] = [];
  for (const n of range(0, count)) {
    const [body, before, began] = [`${room.id} ${n}`, await cpu(), performance.now()];
    await user.put(`/rooms/${encodeURIComponent(room.id)}/send/m.room.message/${n}`, { msgtype: 'm.text', body });
    const answered = performance.now() - began;
    await until('every server to have it', () => deliveries.get(body) === servers);
    times.push({ answered, everywhere: performance.now() - began, senderCpu: (await cpu()) - before });
  }
  const median = (name: keyof (typeof times)[number]): string =>
    shown(
      quantile(
        times
          .slice(count / 2)
          .map((time) => time[name])
          .sort((a, b) => a - b),
        0.5,
      ),
      ' ms',
    );
  return { answered: median('answered'), everywhere: median('everywhere'), senderCpu: median('senderCpu') };
}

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
  const room = crowded(MEMBERS, SERVERS);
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

test('a send is timed in rooms of two sizes', async () => {
  for (const members of [MEMBERS / 10, MEMBERS]) {
    report(`A send among ${members} members on 10 servers`, (await sendTimes(crowded(members, 10), 10, 200)).answered);
  }
});

test('an event goes to many servers', async () => {
  await startPeers(1000);
  for (const servers of [100, 1000]) {
    const { everywhere, senderCpu } = await sendTimes(crowded(servers, servers), servers, 10);
    report(`One event to ${servers} servers`, `${everywhere}, with ${senderCpu} of the sender's CPU`);
  }
});

test('Synapse joins the large room', async () => {
  await cluster.sql('create database synapse');
  const args = { host: join(cluster.folder, 'postgres'), user: 'ganglion', dbname: 'synapse', cp_min: 5, cp_max: 10 };
  const synapse = new Synapse();
  try {
    await synapse.start(peers.slice(0, SERVERS), { name: 'psycopg2', args });
    const [room, user] = [crowded(MEMBERS, SERVERS), await synapse.user()];
    const began = performance.now();
    await joinVia(user, room.id, host);
    report(`Synapse joining ${MEMBERS} members on ${SERVERS} servers`, seconds(began));
    expect(Object.keys(await stateOf(user, room.id))).toHaveLength(MEMBERS + 4);
  } finally {
    await synapse.stop();
  }
});
