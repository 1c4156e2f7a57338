import { randomUUID } from 'node:crypto';
import { contentHash, eventIdOf, redact, ROOM_VERSIONS, signJson } from '@ganglion/protocol';
import { path, type Client } from '../../harness/client.ts';
import type { Cluster } from '../../harness/cluster.ts';
import { Peer, type PeerHandler, type PeerRequest } from '../../harness/peer.ts';
import { until } from '../../harness/until.ts';

export const FEDERATION = '/_matrix/federation/v1';
export const SEND = `${FEDERATION}/send/`;

export const range = (length: number): number[] => Array.from({ length }, (_, n) => n);

/** Gives a function that starts peers which take every transaction. They are stopped after each test. */
export function usePeers(cluster: Cluster): () => Promise<Peer> {
  const peers: Peer[] = [];
  afterEach(async () => {
    for (const peer of peers.splice(0)) {
      // The port may be another's soon, so nothing must be left for it.
      await drained(
        cluster,
        peer.on('PUT', SEND, () => ({ pdus: {} })),
      );
      await peer.stop();
    }
  });
  return async () => {
    const peer = await Peer.start();
    peers.push(peer);
    return peer.on('PUT', SEND, () => ({ pdus: {} }));
  };
}

export async function backlogOf(cluster: Cluster, { serverName }: { serverName: string }): Promise<number> {
  const count = `
    select (select count(*) from outbox where destination = $1)
      + (select count(*) from outgoing_to_device where destination = $1) as count`;
  return Number((await cluster.sql(count, [serverName]))[0].count);
}

export async function drained(cluster: Cluster, destination: { serverName: string }): Promise<void> {
  await until('an empty queue', async () => (await backlogOf(cluster, destination)) === 0);
}

/** Leaves transactions unanswered until the returned function is called. */
export function stall(peer: Peer): () => void {
  const { promise, resolve } = Promise.withResolvers<object>();
  peer.on('PUT', SEND, () => promise);
  return () => resolve({ pdus: {} });
}

/** Answers transactions with the handler's refusal, if it gives one. Gives the list of those that were taken. */
export function refusing(peer: Peer, refusal: PeerHandler): PeerRequest[] {
  const taken: PeerRequest[] = [];
  peer.on('PUT', SEND, (request) => refusal(request) || (taken.push(request) && { pdus: {} }));
  return taken;
}

export const edusIn = (requests: PeerRequest[], type: string): any[] =>
  requests.flatMap(({ body }) => body.edus.filter((edu: any) => edu.edu_type === type).map((edu: any) => edu.content));

export function transact(peer: Peer, to: Cluster, edus: unknown[], txnId: string = randomUUID()) {
  return peer.request(to, 'PUT', SEND + txnId, { origin: peer.serverName, origin_server_ts: 1, pdus: [], edus });
}

/** Syncs until that many to-device messages have come, and gives all that have. */
export async function inboxOf(device: Client, count: number): Promise<any[]> {
  const events: any[] = [];
  const first = await device.sync();
  const add = (response: any) => events.push(...(response.to_device?.events ?? [])) >= count;
  if (!add(first)) await device.syncUntil(first.next_batch, add);
  return events;
}

/** The peer's user joins a room of version 12 on the cluster. Gives the user's ID. */
export async function joinAs(peer: Peer, name: string, cluster: Cluster, roomId: string): Promise<string> {
  const userId = `@${name}:${peer.serverName}`;
  const version = ROOM_VERSIONS['12'];
  const made = await peer.request(cluster, 'GET', FEDERATION + path`/make_join/${roomId}/${userId}?ver=12`);
  const pdu = { ...made.body.event, signatures: {} };
  pdu.hashes = { sha256: contentHash(version, pdu) };
  pdu.signatures = signJson({ ...redact(version, pdu) }, peer.key).signatures;
  const target = path`/_matrix/federation/v2/send_join/${roomId}/${eventIdOf(version, pdu)}`;
  expect(await peer.request(cluster, 'PUT', target, pdu)).toMatchObject({ status: 200 });
  return userId;
}

/** Gives the transactions that the peer has had, once a to-device message that is sent now has reached it. */
export async function flushed(from: Client, peer: Peer): Promise<PeerRequest[]> {
  const mark = randomUUID();
  await from.sendToDevice({ userId: `@mark:${peer.serverName}`, deviceId: 'D' }, { mark });
  await until('the mark', () => JSON.stringify(peer.received(SEND)).includes(mark));
  return peer.received(SEND);
}

/** Makes the next failure count as part of a long outage, and waits for it. */
export async function fallenBehind(cluster: Cluster, { serverName }: { serverName: string }): Promise<void> {
  const age = `
    update destinations set failing_since = now() - interval '2 hours' where name = $1 and failing_since is not null
    returning is_behind`;
  await until('a long outage', async () => (await cluster.sql(age, [serverName]))[0]?.is_behind);
}

/** A new room on `a`, with a user of each server. */
export async function sharedRoom(a: Cluster, b: Cluster): Promise<{ alice: Client; bob: Client; roomId: string }> {
  const [alice, bob] = await Promise.all([a.user(), b.user()]);
  const roomId = await alice.createRoom();
  await bob.post(path`/join/${roomId}?via=${a.serverName}`);
  return { alice, bob, roomId };
}
