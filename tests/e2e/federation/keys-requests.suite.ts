import { encodeBase64 } from '@ganglion/protocol';
import { Client } from '../../harness/client.ts';
import type { Cluster } from '../../harness/cluster.ts';
import type { Peer } from '../../harness/peer.ts';
import { usePeers } from './transport-context.ts';

const KEYS = '/_matrix/key/v2/server';
const QUERY = '/_matrix/federation/v1/publicRooms';
const BODY = { limit: 1 };

export function requestsSuite(cluster: Cluster): void {
  const newPeer = usePeers();
  let peer: Peer;
  beforeAll(async () => (peer = await newPeer()));

  const header = (uri = QUERY, body: object = BODY, key = peer.key) =>
    peer.authorization(cluster.serverName, 'POST', uri, body, key);
  const outcome = async (headers: string[], uri = QUERY) => {
    const { status, body } = await peer.request(cluster, 'POST', uri, BODY, headers);
    return [status, body.errcode];
  };

  it.each<[string, () => string[]]>([
    ['one header', () => [header()]],
    ['no destination', () => [header().replace(/destination="[^"]*",/, '')]],
    ['a good header after one with an unknown key', () => [header(QUERY, BODY, peer.newKey()), header()]],
  ])('are accepted with %s', async (_, headers) => {
    expect(await outcome(headers())).toEqual([200, undefined]);
  });

  it('are checked against the URL as it was sent', async () => {
    const uri = `${QUERY}/?a=%2f+b&a=%7E`;
    expect(await outcome([header(uri)], uri)).toEqual([200, undefined]);
  });

  it.each<[string, () => string[]]>([
    ['no header', () => []],
    ['an access token', () => ['Bearer abc']],
    ['another URL', () => [header(`${QUERY}?a`)]],
    ['another body', () => [header(QUERY, {})]],
    ['another destination', () => [peer.authorization('other.test', 'POST', QUERY, BODY)]],
    [
      'another destination left unsaid',
      () => [peer.authorization('other.test', 'POST', QUERY, BODY).replace(/destination="[^"]*",/, '')],
    ],
    ['an unknown key', () => [header(QUERY, BODY, peer.newKey())]],
    ['two origins', () => [header(), header().replace(peer.serverName, cluster.serverName)]],
  ])('are refused with %s', async (_, headers) => {
    expect(await outcome(headers())).toEqual([401, 'M_UNAUTHORIZED']);
  });

  it('are refused from a server that is not allowed', async () => {
    expect(await outcome([header().replace(peer.serverName, 'localhost')])).toEqual([403, 'M_FORBIDDEN']);
  });

  it.each(['old', 'out of date'])('are refused under a key that is %s', async (state) => {
    const other = await newPeer();
    const { key } = other;
    const old_verify_keys = { [key.keyId]: { key: encodeBase64(key.publicKey), expired_ts: Date.now() + 3_600_000 } };
    if (state === 'old') other.key = other.newKey();
    other.on('GET', KEYS, () => other.keyDocument(state === 'old' ? { old_verify_keys } : { valid_until_ts: 1000 }));
    expect(await outcome([other.authorization(cluster.serverName, 'POST', QUERY, BODY, key)])).toEqual([
      401,
      'M_UNAUTHORIZED',
    ]);
  });

  it('need no access token in a single process, which has no such routes when federation is off', async () => {
    const answers = async (env: NodeJS.ProcessEnv) => {
      const worker = await cluster.worker('single-process', env).start();
      const client = new Client(worker.address);
      const paths = [
        KEYS,
        '/_matrix/federation/v1/version',
        '/.well-known/matrix/server',
        '/.well-known/matrix/support',
      ];
      const requests = [
        client.request('POST', QUERY, BODY, { authorization: header() }),
        ...paths.map((path) => client.request('GET', path)),
      ];
      return (await Promise.all(requests).finally(() => worker.stop())).map(({ status }) => status);
    };
    const off = {
      GANGLION_ALLOW_FEDERATION: 'false',
      GANGLION_WELL_KNOWN__CONTACTS: '',
      GANGLION_WELL_KNOWN__SUPPORT_PAGE: '',
    };
    expect(await Promise.all([answers({}), answers(off)])).toEqual([Array(5).fill(200), Array(5).fill(404)]);
  });
}
