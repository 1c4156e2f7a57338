import { once } from 'node:events';
import { connect } from 'node:net';
import pg from 'pg';
import { bodiesOf, path, type Client } from '../harness/client.ts';
import type { Cluster } from '../harness/cluster.ts';
import { processTree } from '../harness/process-tree.ts';
import { until } from '../harness/until.ts';
import type { Worker } from '../harness/worker.ts';

const SLOTS = 16;
const ADMITTED = 'ganglion_admitted_requests';
const POLLS = 'ganglion_sync_open_long_polls';
const depthOf = (queue: string) => `ganglion_queue_depth{queue="${queue}"`;

const times = <T>(length: number, make: (n: number) => T): T[] => Array.from({ length }, (_, n) => make(n));
const reaches = (worker: Worker, metric: string, value: number) =>
  until(`${metric} to be ${value}`, async () => (await worker.metric(metric)) === value);

export function admissionSuite(cluster: Cluster): void {
  let [sync, alice, roomId] = [] as unknown as [Worker, Client, string];
  const poll = (since: string) => alice.via(sync).sync({ since, timeout: 280_000, set_presence: 'offline' });

  /** Queries on the tables wait until the task has ended. */
  async function whileLocked(tables: string, task: () => Promise<void>): Promise<void> {
    const client = new pg.Client(cluster.postgres.url);
    await client.connect();
    await client.query(`begin; lock table ${tables}`);
    await task().finally(() => client.end());
  }

  beforeAll(async () => {
    sync = await cluster.worker('sync', { GANGLION_DATABASE_POOL_SIZE: '2' }).start();
    alice = await cluster.user();
    roomId = await alice.createRoom();
  });

  it('opens its pool and warms up before it is ready', async () => {
    expect(await sync.metric('ganglion_database_connections{pool="queries"')).toBe(2);
    expect(await sync.metric('ganglion_cache_entries{cache="memberships"')).toBeGreaterThan(0);
    expect(sync.lines.join()).not.toContain('warm-up');
  });

  it('queues what it has no slot for, drops those who leave, delivers to polls meanwhile, and serves the rest', async () => {
    const { filter_id: filter } = await alice.post(path`/user/${alice.userId}/filter`, {});
    const warm = poll(await alice.via(sync).token());
    await alice.say(roomId, 'first');
    const { next_batch: since } = await warm;
    const polls = times(2 * SLOTS, () => poll(since));
    await reaches(sync, POLLS, polls.length);
    await reaches(sync, ADMITTED, 0);

    const target = `/_matrix/client/v3/sync?set_presence=offline&filter=${filter}`;
    let herd: Promise<string>[] = [];
    await whileLocked('filters', async () => {
      herd = times(SLOTS + 5, () => alice.via(sync).outcome('GET', target));
      await reaches(sync, depthOf('admission'), 5);
      const leaver = connect(sync.socket);
      leaver.write(`GET ${target} HTTP/1.1\r\nhost: a\r\nauthorization: Bearer ${alice.accessToken}\r\n\r\n`);
      await reaches(sync, depthOf('admission'), 6);
      leaver.destroy();
      await reaches(sync, depthOf('admission'), 5);

      await alice.say(roomId, 'second');
      for (const { rooms } of await Promise.all(polls))
        expect(bodiesOf(rooms.join[roomId].timeline.events)).toEqual(['second']);
      expect([await sync.metric(ADMITTED), await sync.metric(depthOf('admission'))]).toEqual([SLOTS, 5]);
    });
    expect(await Promise.all(herd)).toEqual(Array(SLOTS + 5).fill('200'));
    expect([await sync.metric(ADMITTED), await sync.metric('ganglion_overload_refusals_total')]).toEqual([0, 0]);
  });

  it('serves others while more requests than it has slots wait for a body, or for the log', async () => {
    const api = cluster.clientApis[0]!;
    const slow = times(100, () => connect(api.socket));
    for (const socket of slow)
      socket.write('POST /_matrix/client/v3/login HTTP/1.1\r\nhost: a\r\ncontent-length: 9\r\n\r\n{');
    await reaches(api, 'ganglion_request_body_bytes', slow.length);
    expect(await api.metric(ADMITTED)).toBe(0);
    let sends: Promise<unknown>[] = [];
    await whileLocked('to_device_messages', async () => {
      sends = times(200, (n) => alice.via(api).sendToDevice(alice, { n }));
      await reaches(api, depthOf('open_requests'), slow.length + sends.length);
      await reaches(api, depthOf('admission'), 0);
      expect(await alice.via(api).outcome('GET', '/account/whoami')).toBe('200');
    });
    await Promise.all([...sends, ...slow.map((socket) => once(socket.destroy(), 'close'))]);
  });

  it('answers 503 to every request while Postgres is frozen, wherever it waits, and then recovers', async () => {
    const api = cluster.clientApis[0]!;
    const { filter_id: filter } = await alice.post(path`/user/${alice.userId}/filter`, { room: {} });
    const write = (n: number) =>
      alice.via(api).outcome('PUT', `/sendToDevice/m.test/frozen${n}`, { messages: { [alice.userId]: { '*': {} } } });
    const signalPostgres = (signal: NodeJS.Signals) => {
      for (const { pid } of processTree(cluster.postgres.pid)) {
        try {
          process.kill(pid, signal);
        } catch {
          // It has just ended.
        }
      }
    };
    await whileLocked('filters, to_device_messages', async () => {
      const requests = times(SLOTS + 5, () => alice.via(sync).outcome('GET', `/sync?filter=${filter}`));
      await reaches(sync, depthOf('admission'), 5);
      requests.push(write(0));
      const appending = `select from pg_stat_activity where wait_event_type = 'Lock' and query ~ 'log_append'`;
      await until('an append', async () => (await cluster.sql(appending)).length > 0);
      requests.push(write(1));
      await reaches(api, depthOf('log_writes'), 1);
      signalPostgres('SIGSTOP');
      try {
        requests.push(alice.via(api).outcome('GET', '/account/whoami'));
        expect(await Promise.all(requests)).toEqual(Array(requests.length).fill('503 M_UNKNOWN'));
        expect(await write(2)).toBe('503 M_UNKNOWN');
        for (const worker of [api, sync]) {
          expect((await worker.operations('/health/ready')).status).toBe(503);
          // No query's own time-out was needed.
          expect(worker.lines.findLast((line) => line.includes('Postgres is away'))).toContain('not answered for 5 s');
        }
      } finally {
        signalPostgres('SIGCONT');
      }
    });
    for (const worker of [...cluster.clientApis, ...cluster.syncs, sync])
      await until('readiness', async () => (await worker.operations('/health/ready')).status === 200);
    expect([await write(3), await alice.via(sync).outcome('GET', `/sync?filter=${filter}`)]).toEqual(['200', '200']);
  });

  it('gives every poll an ordinary answer when it drains', async () => {
    const quiet = (await cluster.user()).via(sync);
    const since = await quiet.token();
    const polls = times(35, () => quiet.sync({ since, timeout: 280_000, set_presence: 'offline' }));
    await reaches(sync, POLLS, polls.length);
    expect(await sync.stop()).toBe(0);
    for (const answer of await Promise.all(polls)) expect(answer).toHaveProperty('next_batch');
  });
}
