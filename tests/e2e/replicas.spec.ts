import { bodiesOf, path, type Client } from '../harness/client.ts';
import { useCluster } from '../harness/cluster.ts';
import { until } from '../harness/until.ts';

const cluster = useCluster();

const WRITERS = 6;
const EACH = 40;
const range = (length: number) => Array.from({ length }, (_, index) => index);

/** Writers race on both replicas, with messages, state and to-device messages. A reader alternates between the syncs. */
async function race(midway: () => Promise<unknown>) {
  const reader = await cluster.user('reader');
  const writers = await Promise.all(range(WRITERS).map(() => cluster.user('writer')));
  const room = await reader.createRoom({ power_level_content_override: { state_default: 0 } }, ...writers);
  const start = await reader.token();

  async function write(writer: Client, w: number) {
    const sent = [];
    for (const n of range(EACH)) {
      const client = writer.via(cluster.clientApis[(w + n) % 2]!);
      sent.push(await (n % 5 === 4 ? client.setState(room, 'test.count', { n }, `w${w}`) : client.say(room, `${n}`)));
      await client.sendToDevice(reader, { n });
      if (w === 0 && n === EACH / 2) await midway();
    }
    return sent;
  }

  async function read() {
    const events: any[] = [];
    const messages: any[] = [];
    const filter = { room: { timeline: { limit: 1000 } } };
    for (let since = start, turn = 0; Math.min(events.length, messages.length) < WRITERS * EACH; turn++) {
      const response = await reader.via(cluster.syncs[turn % 2]!).sync({ since, filter, timeout: 30_000 });
      if (response.next_batch === since) throw new Error(`Stalled at ${events.length} and ${messages.length}`);
      events.push(...(response.rooms?.join?.[room]?.timeline.events ?? []));
      messages.push(...(response.to_device?.events ?? []));
      since = response.next_batch;
    }
    return { events, messages };
  }

  const [{ events, messages }, ...sent] = await Promise.all([read(), ...writers.map(write)]);
  writers.forEach(({ userId }, w) => {
    expect(events.filter(({ sender }) => sender === userId).map((event) => event.event_id)).toEqual(sent[w]);
    expect(messages.filter(({ sender }) => sender === userId).map(({ content }) => content.n)).toEqual(range(EACH));
  });
  const stored = await reader.get(path`/rooms/${room}/messages`, { dir: 'f', from: start, limit: 1000 });
  expect(events.map((event) => event.event_id)).toEqual(stored.chunk.map((event: any) => event.event_id));
  const [log] = await cluster.sql('select count(*) = max(position) as gapless from log');
  expect(log.gapless).toBe(true);
}

const redisIs = (state: number) =>
  until(`redis_connected to be ${state}`, async () => {
    const workers = [...cluster.clientApis, ...cluster.syncs];
    return (await Promise.all(workers.map((each) => each.metric('ganglion_redis_connected')))).every(
      (n) => n === state,
    );
  });

describe('a reader gets everything once and in order', () => {
  it('from racing writers', () => race(() => Promise.resolve()));

  it('when Redis is emptied midway', () => race(() => cluster.emptyRedis()));

  it('when Redis is killed midway', async () => {
    await race(() => {
      process.kill(cluster.redis.pid, 'SIGKILL');
      return cluster.redis.exited;
    });
    expect(await cluster.syncs[0]!.metric('ganglion_log_filled_entries_total')).toBeGreaterThan(0);
  });

  it('when Redis comes back midway', async () => {
    await cluster.redis.stop();
    await race(() => cluster.startRedis().then(() => redisIs(1)));
  });

  it('when Redis is frozen midway', async () => {
    await race(() => Promise.resolve(process.kill(cluster.redis.pid, 'SIGSTOP'))).finally(() =>
      process.kill(cluster.redis.pid, 'SIGCONT'),
    );
    await redisIs(1);
  });
});

it('makes one event of a transaction that is sent to two replicas at once', async () => {
  const alice = await cluster.user();
  const room = await alice.createRoom();
  for (const n of range(20)) {
    const content = { msgtype: 'm.text', body: `${n}` };
    const [first, second] = await Promise.all(
      cluster.clientApis.map((api) => alice.via(api).send(room, 'm.room.message', content, `t${n}`)),
    );
    expect(first).toBe(second);
    await Promise.all(cluster.clientApis.map((api) => alice.via(api).sendToDevice(alice, { n }, `t${n}`)));
  }
  const { chunk } = await alice.get(path`/rooms/${room}/messages`, { dir: 'f', limit: 100 });
  expect(bodiesOf(chunk)).toEqual(range(20).map(String));
  expect((await alice.sync()).to_device.events.map(({ content }: any) => content.n)).toEqual(range(20));
});

it('makes two events of two transactions with the same content', async () => {
  const alice = await cluster.user();
  const room = await alice.createRoom();
  const sends = range(40).map((n) => alice.via(cluster.clientApis[n % 2]!).say(room, 'same'));
  expect(new Set(await Promise.all(sends)).size).toBe(40);
});

it('shows a write at once on every other replica', async () => {
  const alice = await cluster.user();
  const room = await alice.createRoom();
  let since = await alice.token();
  for (const n of range(30)) {
    await alice.via(cluster.clientApis[n % 2]!).setState(room, 'm.room.topic', { topic: `${n}` });
    const [state, response] = await Promise.all([
      alice.via(cluster.clientApis[(n + 1) % 2]!).getState(room, 'm.room.topic'),
      alice.via(cluster.syncs[n % 2]!).sync({ since }),
    ]);
    expect(state).toEqual({ topic: `${n}` });
    expect(response.rooms.join[room].timeline.events).toMatchObject([{ content: state }]);
    since = response.next_batch;
  }
});

it('holds a logout at once on all replicas, and ends its open long poll', async () => {
  const alice = await cluster.user();
  const outcomes = (device: Client) =>
    Promise.all([
      ...cluster.clientApis.map((api) => device.via(api).outcome('GET', '/account/whoami')),
      ...cluster.syncs.map((sync) => device.via(sync).outcome('GET', '/sync')),
    ]);
  for (const n of range(4)) {
    const device = await alice.newDevice();
    expect(await outcomes(device)).toEqual(Array(4).fill('200'));
    const poll = device.outcome('GET', `/sync?timeout=100000&set_presence=offline&since=${await device.token()}`);
    await until('the long poll', async () => (await cluster.openPolls()) === 1);
    await device.via(cluster.clientApis[n % 2]!).post('/logout');
    expect(await outcomes(device)).toEqual(Array(4).fill('401 M_UNKNOWN_TOKEN'));
    expect(await poll).toBe('401 M_UNKNOWN_TOKEN');
  }
  const other = await alice.newDevice();
  expect(await outcomes(alice)).toEqual(Array(4).fill('200'));
  await other.post('/logout/all');
  expect(await outcomes(alice)).toEqual(Array(4).fill('401 M_UNKNOWN_TOKEN'));
});

it('lets nothing that a user sends on one replica follow their ban on another', async () => {
  const [admin, spammer] = [await cluster.user(), await cluster.user()];
  const room = await admin.createRoom({}, spammer);
  const spam = spammer.via(cluster.clientApis[0]!);
  const started = Promise.withResolvers<undefined>();
  const flood = range(8).map(async (lane) => {
    for (const n of range(5000)) {
      const outcome = await spam.outcome('PUT', path`/rooms/${room}/send/test.spam/${lane}.${n}`, {});
      if (outcome !== '200') return outcome;
      if (n === 5) started.resolve(undefined);
    }
    return 'the ban was starved';
  });
  await started.promise;
  await admin.via(cluster.clientApis[1]!).post(path`/rooms/${room}/ban`, { user_id: spammer.userId });
  expect(await Promise.all(flood)).toEqual(Array(8).fill('403 M_FORBIDDEN'));
  const { chunk } = await admin.get(path`/rooms/${room}/messages`, { dir: 'b', limit: 1 });
  expect(chunk).toMatchObject([{ content: { membership: 'ban' } }]);
});

it('keeps data, access tokens, sync tokens and transactions through a crash of everything', async () => {
  const [alice, bob] = [await cluster.user(), await cluster.user()];
  const room = await alice.createRoom({ name: 'Kept' }, bob);
  const since = await bob.token();
  const content = { msgtype: 'm.text', body: 'before' };
  const eventId = await alice.send(room, 'm.room.message', content, 'once');
  await alice.sendToDevice(bob, { key: 1 });

  await Promise.all(cluster.workers.map((worker) => worker.stop('SIGKILL')));
  for (const service of [cluster.postgres, cluster.redis]) {
    process.kill(service.pid, 'SIGKILL');
    await service.exited;
  }
  await Promise.all([cluster.startPostgres(), cluster.startRedis()]);
  await Promise.all(cluster.workers.map((worker) => worker.start()));

  expect(await alice.send(room, 'm.room.message', content, 'once')).toBe(eventId);
  await alice.say(room, 'after');
  const response = await bob.sync({ since });
  expect(bodiesOf(response.rooms.join[room].timeline.events)).toEqual(['before', 'after']);
  expect(response.to_device.events).toMatchObject([{ content: { key: 1 } }]);
  expect(await (await bob.newDevice()).getState(room, 'm.room.name')).toEqual({ name: 'Kept' });
});
