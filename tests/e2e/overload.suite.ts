import { once } from 'node:events';
import { connect, type Socket } from 'node:net';
import { text } from 'node:stream/consumers';
import { path, type Client } from '../harness/client.ts';
import type { Cluster } from '../harness/cluster.ts';
import { until } from '../harness/until.ts';
import { IN_512_MIB, type Worker } from '../harness/worker.ts';

const MIB = 1024 * 1024;
const OPEN = 'ganglion_queue_depth{queue="open_requests"';
const HELD = 'ganglion_request_body_bytes';
const MOST = 8;

export function overloadSuite(cluster: Cluster): void {
  const sockets: Socket[] = [];
  const entrances: Record<string, Worker> = {};
  let [patient, user] = [] as unknown as [Worker, Client];

  function open({ socket: address }: Worker, head: string, body: string | Buffer = ''): Socket {
    const socket = connect(address).on('error', () => undefined);
    socket.write(head);
    socket.write(body);
    sockets.push(socket);
    return socket;
  }
  const head = (line: string, length = 0) =>
    `${line.replace(' ', ' /_matrix/client/v3')} HTTP/1.1\r\nhost: a\r\ncontent-length: ${length}\r\n` +
    `authorization: Bearer ${user.accessToken}\r\n\r\n`;
  const reaches = (worker: Worker, metric: string, value: number) =>
    until(`${metric} to be ${value}`, async () => (await worker.metric(metric)) === value);

  beforeAll(async () => {
    const strict = { GANGLION_MAX_OPEN_REQUESTS: String(MOST), GANGLION_CLIENT_TIMEOUT: '1' };
    entrances.worker = cluster.worker('sync', strict);
    entrances.gateway = cluster.worker('gateway', {
      ...strict,
      GANGLION_GATEWAY__CLIENT_API: JSON.stringify([cluster.clientApis[0]!.address]),
      GANGLION_GATEWAY__SYNC: JSON.stringify([cluster.syncs[0]!.address]),
    });
    patient = cluster.worker('client-api', { GANGLION_MAX_REQUEST_SIZE: String(32 * MIB), ...IN_512_MIB });
    await Promise.all([entrances.worker.start(), entrances.gateway.start(), patient.start()]);
    user = await cluster.user();
    for (const type of ['a', 'b', 'c'])
      await user.put(path`/user/${user.userId}/account_data/${type}`, { text: 'x'.repeat(900_000) });
  });
  afterEach(() => sockets.splice(0).forEach((socket) => socket.destroy()));

  describe.each(['worker', 'gateway'])('a %s', (name) => {
    it('answers 503 beyond max_open_requests, and has room again when clients vanish, also in mid-pipeline', async () => {
      const [worker, since] = [entrances[name]!, await user.token()];
      const poll = head(`GET /sync?timeout=100000&set_presence=offline&since=${since}`);
      for (let count = 0; count < MOST / 2; count++) open(worker, poll.repeat(2));
      await reaches(worker, OPEN, MOST);
      const refused = await user.via(worker).request('GET', `/sync?since=${since}`);
      expect([refused.status, refused.headers['retry-after']]).toEqual([503, '1']);
      for (const socket of sockets) socket.destroy();
      await reaches(worker, OPEN, 0);
      expect(await user.via(worker).outcome('GET', `/sync?since=${since}`)).toBe('200');
    });

    it('hangs up on a client that does not finish its request, or does not read its answer', async () => {
      const worker = entrances[name]!;
      expect(await text(open(worker, 'GET / HTTP/1.1\r\n'))).toMatch(/^HTTP\/1.1 408 .*"errcode"/s);
      const reader = open(worker, head('GET /sync?set_presence=offline'));
      await once(reader, 'readable');
      await reaches(worker, OPEN, 0);
      expect((await text(reader)).length).toBeLessThan(2_700_000);
    });

    it('lets a long poll outlast client_timeout', async () => {
      const since = await user.token();
      const { next_batch: next } = await user
        .via(entrances[name]!)
        .sync({ since, timeout: 1500, set_presence: 'offline' });
      expect(next).toEqual(expect.any(String));
    });
  });

  it('holds only so many bytes of large bodies, and still takes small ones', async () => {
    const unfinished = Buffer.alloc(32 * MIB - 1);
    for (let count = 0; count < 3; count++) open(patient, head('PUT /sendToDevice/a/b', 32 * MIB), unfinished);
    await reaches(patient, HELD, 3 * unfinished.length);
    const [refusal] = await once(open(patient, head('POST /login', MIB)), 'data');
    expect(String(refusal)).toMatch(/^HTTP\/1.1 503 /);
    expect(await user.via(patient).outcome('POST', '/createRoom', { topic: 'x'.repeat(1000) })).toBe('200');
    for (const socket of sockets) socket.destroy();
    await reaches(patient, HELD, 0);
  });
}
