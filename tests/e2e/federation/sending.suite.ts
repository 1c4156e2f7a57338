import type { Client } from '../../harness/client.ts';
import type { Cluster } from '../../harness/cluster.ts';
import type { Peer, PeerRequest } from '../../harness/peer.ts';
import { until } from '../../harness/until.ts';
import { backlogOf, drained, edusIn, range, refusing, SEND, stall, transact, usePeers } from './transactions.ts';

/** The queues, seen through to-device messages, which need no room. */
export function sendingSuite(a: Cluster): void {
  const newPeer = usePeers(a);
  let alice: Client;
  beforeAll(async () => {
    alice = await a.user();
  });

  async function send({ serverName }: Peer, numbers: number[], extra: object = {}): Promise<void> {
    for (const n of numbers) await alice.sendToDevice({ userId: `@bob:${serverName}`, deviceId: 'D' }, { n, ...extra });
  }
  const numbersIn = (requests: PeerRequest[]): number[] =>
    edusIn(requests, 'm.direct_to_device').map(({ messages }) => Object.values<any>(messages)[0].D.n);
  const attempts = (peer: Peer, count: number) => until('an attempt', () => peer.received(SEND).length >= count);
  const queued = (peer: Peer, count: number) =>
    until(
      'the fan-out',
      async () => (await a.sql('select from outbox where destination = $1', [peer.serverName])).length === count,
    );
  const metric = async (name: string) =>
    (await Promise.all(a.senders.map((sender) => sender.metric(`ganglion_federation_${name}`)))).reduce(
      (x, y) => x + y,
    );

  it('has one transaction in flight, of at most 100 EDUs and about 1 MB, and a silent peer delays no other', async () => {
    const [slow, live] = [await newPeer(), await newPeer()];
    const answer = stall(slow);
    await send(slow, [0]);
    await attempts(slow, 1);
    await send(slow, range(101).slice(1));
    await send(slow, range(121).slice(101), { padding: 'x'.repeat(60_000) });
    await send(live, [0]);
    await drained(a, live);
    expect([numbersIn(live.received(SEND)), slow.received(SEND).length]).toEqual([[0], 1]);

    await queued(slow, 121);
    answer();
    await drained(a, slow);
    expect(slow.received(SEND).map(({ body }) => body.edus.length)).toEqual([1, 100, 16, 4]);
    expect(numbersIn(slow.received(SEND))).toEqual(range(121));
  });

  it('takes no item for delivered that has the ID of one in a transaction which a failover has lost', async () => {
    const peer = await newPeer();
    const answer = stall(peer);
    await send(peer, [0]);
    await attempts(peer, 1);
    await a.sql(
      `with lost as (update destinations set transaction_id = null, transaction_body = null where name = $1)
      update outbox set edu = replace(edu, '"n":0', '"n":1') where destination = $1`,
      [peer.serverName],
    );
    answer();
    await drained(a, peer);
    expect(numbersIn(peer.received(SEND))).toEqual([0, 1]);
  });

  it('repeats a failed transaction exactly, and ends the back-off when the peer calls', async () => {
    const peer = await newPeer();
    let isDown = true;
    const taken = refusing(peer, () => isDown && { status: 503 });
    await send(peer, [0]);
    await attempts(peer, 1);
    await send(peer, [1]);
    await attempts(peer, 2);
    expect(peer.received(SEND)[1]).toEqual(peer.received(SEND)[0]);
    expect(await a.senders[0]!.metric('ganglion_federation_destinations_in_backoff')).toBeGreaterThan(0);

    // The next failure is then followed by the longest wait.
    const longer = `
      update destinations set failures = failures + 100 where name = $1 and retry_at < now() + interval '30 minutes'
      returning name`;
    await until('a long back-off', async () => (await a.sql(longer, [peer.serverName])).length === 0);
    isDown = false;
    await transact(peer, a, []);
    await drained(a, peer);
    expect(taken[0]).toEqual(peer.received(SEND)[0]);
    expect(numbersIn(taken)).toEqual([0, 1]);
  });

  it('waits for as long as a peer asks', async () => {
    const peer = await newPeer();
    let isBusy = true;
    refusing(peer, () => isBusy && { status: 429, headers: { 'retry-after': '600' } });
    await send(peer, [0]);
    const failed = `select retry_at > now() + interval '5 minutes' as waits from destinations where name = $1 and failures > 0`;
    const { waits } = await until('a failure', async () => (await a.sql(failed, [peer.serverName]))[0]);
    isBusy = false;
    await a.sql('update destinations set retry_at = now() where name = $1', [peer.serverName]);
    expect(waits).toBe(true);
  });

  it('drops only the item for which a peer refuses a transaction', async () => {
    const peer = await newPeer();
    const dropped = () => metric('sent_transactions_total{result="dropped"');
    const before = await dropped();
    const answer = stall(peer);
    await send(peer, [9]);
    await attempts(peer, 1);
    await send(peer, range(4));
    await queued(peer, 5);
    const taken = refusing(peer, (request) => numbersIn([request]).includes(2) && { status: 400 });
    answer();
    await drained(a, peer);
    expect(numbersIn(taken)).toEqual([0, 1, 3]);
    expect(await dropped()).toBe(before + 1);
  });

  it('retries when Redis has been emptied of the job', async () => {
    const peer = await newPeer();
    let isDown = true;
    const taken = refusing(peer, () => isDown && { status: 502 });
    await send(peer, [0]);
    await attempts(peer, 2);
    await a.emptyRedis();
    isDown = false;
    await drained(a, peer);
    expect(numbersIn(taken)).toEqual([0]);
  });

  it('sends to more servers than one replica begins at once, with Redis and without', async () => {
    const peers = await Promise.all(range(10).map(newPeer));
    const broadcast = async (n: number) => {
      const messages = Object.fromEntries(peers.map(({ serverName }) => [`@bob:${serverName}`, { D: { n } }]));
      await alice.put(`/sendToDevice/m.test/many${n}`, { messages });
      for (const peer of peers) await attempts(peer, n + 1);
    };
    await broadcast(0);
    await a.redis.stop();
    try {
      await broadcast(1);
    } finally {
      await a.startRedis();
      for (const worker of [...a.clientApis, ...a.syncs, ...a.receivers, ...a.senders, ...a.resolvers]) {
        await until('Redis', () => worker.metric('ganglion_redis_connected'));
      }
    }
    expect(peers.map((peer) => numbersIn(peer.received(SEND)))).toEqual(peers.map(() => [0, 1]));
  });

  it('has another replica repeat the transaction of a sender that is killed', async () => {
    const peer = await newPeer();
    const leases = () => Promise.all(a.senders.map((sender) => sender.metric('ganglion_leases_held')));
    stall(peer);
    await send(peer, [0]);
    await attempts(peer, 1);
    // The replica that does the fan-out also begins a lone delivery, so both pieces of work must move.
    const victim = await until('one replica with both leases', async () => a.senders[(await leases()).indexOf(2)]);
    await victim.stop('SIGKILL');
    const taken = refusing(peer, () => undefined);
    await send(peer, [1, 2]);
    expect(await backlogOf(a, peer)).toBe(3);

    await drained(a, peer);
    expect(JSON.stringify(taken[0])).toBe(JSON.stringify(peer.received(SEND)[0]));
    expect(numbersIn(taken)).toEqual([0, 1, 2]);
    await victim.start();
  });
}
