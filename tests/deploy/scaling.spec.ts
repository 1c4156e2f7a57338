import { once } from 'node:events';
import { connect } from 'node:net';
import { text } from 'node:stream/consumers';
import type { Client } from '../harness/client.ts';
import { register } from './chat.ts';
import { ManifestCluster } from './cluster/cluster.ts';
import type { Pod } from './cluster/pod.ts';
import { Load } from './load.ts';
import { committedManifests, containerOf } from './manifests.ts';

const SYNCS_SERVED = /^ganglion_http_request_duration_seconds_count.*\/sync"/;

const cluster = new ManifestCluster(committedManifests());
for (const deployment of cluster.manifests.workers) {
  containerOf(deployment).env.push({ name: 'GANGLION_RATE_LIMIT__ENABLED', value: 'false' });
}
/** Those that a client's requests pass through. */
const workers = ['client-api', 'gateway', 'sync'];
const running = new Map<string, Pod>();
let user: Client;
let load: Load | undefined;

beforeAll(async () => {
  await cluster.startNetwork();
  await Promise.all([cluster.startPostgres(), cluster.startRedis()]);
  await Promise.all(workers.map(async (name) => running.set(name, await cluster.add(name))));
  user = await register(cluster.url('ganglion-gateway'), 'user', await cluster.setupToken(running.get('client-api')!));
});
afterEach(() => load?.abort());
afterAll(() => cluster.stop());

it('scales sync from 1 to 3 to 1 and replaces the workers, and no request fails and no message is lost', async () => {
  const roomId = await user.createRoom();
  const clients = [user, await user.newDevice(), await user.newDevice()];
  const quiet = await user.newDevice();
  const quietPoll = async () => ({ since: await quiet.token(), timeout: 280_000, filter: { room: { rooms: [] } } });
  const traffic = (load = new Load(clients, roomId, await user.token()));
  await traffic.progress();

  async function remove(pod: Pod, name: string): Promise<void> {
    // The gateway would hide a poll that a worker dropped, by asking another. An Ingress might not.
    const direct = quiet.via({ address: `http://${pod.ip}:${pod.port('http')}` });
    const parked = name === 'sync' || name === 'gateway' ? direct.sync(await quietPoll()) : undefined;
    parked?.catch(() => undefined);
    await traffic.progress();

    cluster.withdraw(pod);
    // In place of the pause before SIGTERM. The others do without it: the gateway has not heard that they are going.
    if (name === 'gateway') await traffic.progress();
    expect(await pod.process.stop('SIGTERM')).toBe(0);
    await parked;
    await traffic.progress();
  }

  const [second, third] = await Promise.all([cluster.add('sync'), cluster.add('sync')]);
  for (const pod of [second, third])
    await traffic.until('a share of the polls', async () => (await pod.metric(SYNCS_SERVED)) > 5);
  await Promise.all([running.get('sync')!, second].map((pod) => remove(pod, 'sync')));

  // Sync has just been replaced.
  const others = workers.filter((name) => name !== 'sync');
  await Promise.all(others.map((name) => cluster.add(name)));
  for (const name of others) await remove(running.get(name)!, name);

  await traffic.finish();
  for (const sender of traffic.devices) {
    expect(traffic.next(sender).inbox).toEqual(sender.sent);
    for (const { timeline } of traffic.devices) {
      expect(timeline.filter((body) => body.startsWith(`${sender.client.deviceId} `))).toEqual(sender.sent);
    }
  }
  expect(cluster.pods.filter((pod) => pod.process.output.includes('"level":"error"'))).toEqual([]);
}, 240_000);

it('answers long polls on SIGTERM, is not ready while it drains, and finishes the request in hand', async () => {
  const pod = cluster.pods.find(({ isEndpoint, labels }) => isEndpoint && Object.values(labels).includes('sync'))!;
  const direct = user.via({ address: `http://${pod.ip}:${pod.port('http')}` });
  const idle = (await user.newDevice()).via(direct);

  const socket = connect(pod.port('http'), pod.ip);
  await once(socket, 'connect');
  socket.write(`GET /_matrix/client/v3/sync HTTP/1.1\r\nhost: a\r\nauthorization: Bearer ${user.accessToken}\r\n`);
  // Longer than this test may take.
  const poll = idle.sync({ since: await idle.token(), timeout: 280_000 });
  await cluster.until('an open poll', () => pod.metric(/^ganglion_sync_open_long_polls/));

  const exitCode = pod.process.stop('SIGTERM');
  expect(await poll).toHaveProperty('next_batch');
  expect([await pod.probe('liveness'), await pod.probe('readiness')]).toEqual([true, false]);
  socket.write('\r\n');
  expect(await text(socket)).toMatch(/^HTTP\/1.1 200 .*connection: close/is);
  expect(await exitCode).toBe(0);
});
