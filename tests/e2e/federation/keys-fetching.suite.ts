import { ServerKeys } from '@ganglion/peers';
import { encodeBase64, signJson, verifyJson } from '@ganglion/protocol';
import type { Cluster } from '../../harness/cluster.ts';
import type { Peer } from '../../harness/peer.ts';
import { useClock, usePeers, useReplicas } from './transport-context.ts';

const KEYS = '/_matrix/key/v2/server';
const QUERY = '/_matrix/key/v2/query';
const DAY_MS = 86_400_000;

export function fetchingSuite(cluster: Cluster): void {
  const [replica, newPeer, advance] = [useReplicas(), usePeers(), useClock()];
  const fetches = (peer: Peer) => peer.received(KEYS).length;
  const silence = (peer: Peer) => peer.on('GET', KEYS, () => ({ status: 503 }));

  async function finder(...notaries: { serverName: string }[]) {
    const trusted_servers = notaries.map(({ serverName }) => serverName);
    const keys = (await replica({ database_url: cluster.postgres.url, trusted_servers })).get(ServerKeys);
    return async ({ serverName, key }: Peer, keyId = key.keyId) =>
      (await keys.of(serverName, { keyIds: [keyId], validAt: Date.now() })).get(keyId);
  }

  it('are fetched once for all requests and replicas, and again when they run out', async () => {
    const [peer, find] = [await newPeer(), await finder()];
    const [key] = await Promise.all([find(peer), find(peer), find(peer)]);
    expect(encodeBase64(key!.publicKey)).toBe(encodeBase64(peer.key.publicKey));
    expect([await (await finder())(peer), fetches(peer)]).toEqual([key, 1]);
    advance(2 * DAY_MS);
    expect((await find(peer))!.validUntilTs).toBeGreaterThan(Date.now());
    expect(fetches(peer)).toBe(2);
  });

  it('are trusted for seven days at most', async () => {
    const peer = await newPeer();
    peer.on('GET', KEYS, () => peer.keyDocument({ valid_until_ts: Number.MAX_SAFE_INTEGER }));
    expect((await (await finder())(peer))!.validUntilTs).toBeLessThanOrEqual(Date.now() + 7 * DAY_MS);
  });

  it('follow a rotation at once', async () => {
    const [peer, find] = [await newPeer(), await finder()];
    const old = peer.key;
    await find(peer);
    peer.key = peer.newKey();
    peer.on('GET', KEYS, () =>
      peer.keyDocument({ old_verify_keys: { [old.keyId]: { key: encodeBase64(old.publicKey), expired_ts: 1000 } } }),
    );
    expect(await find(peer)).toMatchObject({ isOld: false });
    expect([await find(peer, old.keyId), fetches(peer)]).toMatchObject([{ isOld: true, validUntilTs: 1000 }, 2]);
  });

  it.each(['a dead server', 'invented key IDs'])('are not asked for each time, with %s', async (kind) => {
    const [peer, find] = [await newPeer(), await finder()];
    if (kind === 'a dead server') silence(peer);
    const start = Date.now();
    Date.now = () => start;
    for (const name of 'abcde') expect(await find(peer, `ed25519:${name}`)).toBeUndefined();
    expect(fetches(peer)).toBe(1);
    advance(60_000);
    await find(peer, 'ed25519:f');
    expect(fetches(peer)).toBe(2);
  });

  it.each<[string, (peer: Peer) => object]>([
    ['names another server', (peer) => peer.keyDocument({ server_name: 'other.test' })],
    ['was changed after signing', (peer) => ({ ...peer.keyDocument(), valid_until_ts: Date.now() + 2 * DAY_MS })],
    ['is not signed', (peer) => ({ ...peer.keyDocument(), signatures: null })],
    ['has no validity', (peer) => peer.keyDocument({ valid_until_ts: 'soon' })],
  ])('are not taken from a document that %s', async (_, document) => {
    const peer = await newPeer();
    expect(await (await finder())(peer.on('GET', KEYS, () => document(peer)))).toBeUndefined();
  });

  it('come from the first notary that has them, under its signature', async () => {
    const [gone, empty, forged, honest] = [silence(await newPeer()), await newPeer(), await newPeer(), await newPeer()];
    const answer =
      (key = honest.key) =>
      () => ({ server_keys: [signJson(gone.keyDocument(), key)] });
    empty.on('POST', QUERY, () => ({ server_keys: [] }));
    forged.on('POST', QUERY, answer({ ...forged.newKey(), keyId: forged.key.keyId }));
    honest.on('POST', QUERY, answer());
    expect(await (await finder(empty, forged))(gone)).toBeUndefined();
    expect(await (await finder(empty, forged, honest))(gone)).toMatchObject({ isOld: false });
    expect(honest.received(QUERY).map(({ body }) => body)).toEqual([
      { server_keys: { [gone.serverName]: { [gone.key.keyId]: { minimum_valid_until_ts: expect.any(Number) } } } },
    ]);
  });

  it('are passed on with our signature, even when they have run out and their server is silent', async () => {
    const [peer, asker] = [await newPeer(), await newPeer()];
    const document = peer.keyDocument({ valid_until_ts: 1000, extra: 'kept' });
    peer.on('GET', KEYS, () => document);
    const first = (await asker.request(cluster, 'GET', `${QUERY}/${peer.serverName}`)).body.server_keys;
    const ours = (await asker.request(cluster, 'GET', KEYS)).body.verify_keys;
    const [keyId] = Object.keys(ours);
    expect(first).toMatchObject([document]);
    expect(verifyJson(first[0], cluster.serverName, keyId!, Buffer.from(ours[keyId!].key, 'base64'))).toBe(true);

    silence(peer);
    await cluster.sql('update server_keys set fetched_ts = 0 where server_name = $1', [peer.serverName]);
    const server_keys = {
      [peer.serverName]: { [peer.key.keyId]: {} },
      [silence(asker).serverName]: {},
      'no\0name': {},
    };
    expect((await asker.request(cluster, 'POST', QUERY, { server_keys })).body.server_keys).toEqual(first);
    expect(fetches(peer)).toBe(2);
  });

  it('are not given for a malformed query', async () => {
    const asker = await newPeer();
    expect(await asker.request(cluster, 'POST', QUERY, { server_keys: {} })).toEqual({
      status: 200,
      body: { server_keys: [] },
    });
    expect((await asker.request(cluster, 'POST', QUERY, { server_keys: { a: [] } })).status).toBe(400);
    expect((await asker.request(cluster, 'GET', `${QUERY}/a%00b`)).status).toBe(400);
  });
}
