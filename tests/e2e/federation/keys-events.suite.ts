import { EventVerifier } from '@ganglion/peers';
import { buildEvent, encodeBase64, redact, ROOM_VERSIONS, signEvent, type RoomVersion } from '@ganglion/protocol';
import type { Cluster } from '../../harness/cluster.ts';
import type { Peer } from '../../harness/peer.ts';
import { usePeers, useReplicas } from './transport-context.ts';

const KEYS = '/_matrix/key/v2/server';
const V10 = ROOM_VERSIONS[10];

function eventOf(peer: Peer, version: RoomVersion, draft = {}, options = {}) {
  return buildEvent({
    version,
    key: peer.key,
    roomId: '!room:example.test',
    prevEvents: [],
    authEvents: [],
    depth: 1,
    originServerTs: Date.now(),
    localId: 'a',
    draft: { type: 'm.room.message', sender: `@a:${peer.serverName}`, content: { body: 'hello' }, ...draft },
    ...options,
  });
}

export function eventsSuite(cluster: Cluster): void {
  const [replica, newPeer] = [useReplicas(), usePeers()];
  const verify = async (version: RoomVersion, ...inputs: any[]) =>
    (await replica({ database_url: cluster.postgres.url })).get(EventVerifier).verify(version, inputs);
  const validity = async (version: RoomVersion, ...inputs: any[]) =>
    (await verify(version, ...inputs)).map(({ valid }) => valid);

  it('are judged one by one, in order', async () => {
    const [peer, other] = [await newPeer(), await newPeer()];
    const good = eventOf(peer, V10);
    const { pdu, eventId } = good;
    const signedWith = (key: Peer['key']) => signEvent(V10, { ...pdu, signatures: {} }, key);
    expect(
      await verify(
        V10,
        { ...pdu, unsigned: { age: 1 } },
        null,
        signedWith(other.key),
        signedWith({ ...peer.newKey(), keyId: peer.key.keyId }),
        signedWith(peer.newKey()),
        signEvent(V10, pdu, peer.newKey()),
      ),
    ).toEqual([
      { ...good, valid: true },
      { valid: false, eventId: undefined, reason: 'The event is not an object.' },
      { valid: false, eventId, reason: `The event is not signed by ${peer.serverName}.` },
      { valid: false, eventId, reason: `The signature of ${peer.serverName} is wrong.` },
      { valid: false, eventId, reason: expect.stringContaining('no valid key'), lacksKey: true },
      expect.objectContaining({ valid: true, eventId }),
    ]);
  });

  it('cost one request for each server', async () => {
    const peers = [await newPeer(), await newPeer(), await newPeer()];
    const pdus = Array.from({ length: 600 }, (_, depth) => eventOf(peers[depth % 3]!, V10, {}, { depth }).pdu);
    expect(await validity(V10, ...pdus)).toEqual(pdus.map(() => true));
    expect(peers.map((peer) => peer.received(KEYS).length)).toEqual([1, 1, 1]);
  });

  it('are redacted if their content was changed', async () => {
    const { pdu, eventId } = eventOf(await newPeer(), V10);
    const [result] = await verify(V10, { ...pdu, content: { body: 'forged' } });
    expect(result).toEqual({
      valid: true,
      eventId,
      roomId: pdu.room_id,
      pdu: redact(V10, pdu),
      json: expect.stringContaining('"content":{}'),
    });
  });

  it('cannot do without a signature by claiming a third-party invite that redaction drops', async () => {
    const content = { membership: 'invite', third_party_invite: {} };
    const { pdu } = eventOf(await newPeer(), V10, { type: 'm.room.member', stateKey: '@b:example.test', content });
    expect(await validity(V10, { ...pdu, signatures: {}, hashes: { sha256: 'AAAA' } })).toEqual([false]);
  });

  it("need the signature of a restricted join's authoriser", async () => {
    const [peer, resident] = [await newPeer(), await newPeer()];
    const content = { membership: 'join', join_authorised_via_users_server: `@b:${resident.serverName}` };
    const { pdu } = eventOf(peer, V10, { type: 'm.room.member', stateKey: `@a:${peer.serverName}`, content });
    expect(await validity(V10, pdu, signEvent(V10, pdu, resident.key))).toEqual([false, true]);
  });

  it.each([
    ['4', [true, true]],
    ['5', [true, false]],
  ] as const)('under an old key count, before and after its end, in version %s as %j', async (id, expected) => {
    const [peer, version] = [await newPeer(), ROOM_VERSIONS[id]];
    const pdus = [1000, 1001].map((originServerTs) => eventOf(peer, version, {}, { originServerTs }).pdu);
    const old_verify_keys = { [peer.key.keyId]: { key: encodeBase64(peer.key.publicKey), expired_ts: 1000 } };
    peer.key = peer.newKey();
    peer.on('GET', KEYS, () => peer.keyDocument({ old_verify_keys }));
    expect(await validity(version, ...pdus)).toEqual(expected);
  });
}
