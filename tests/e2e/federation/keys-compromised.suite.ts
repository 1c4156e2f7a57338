import { randomBytes } from 'node:crypto';
import { migrations } from '@ganglion/maintenance';
import { EventVerifier, PublishedKeys } from '@ganglion/peers';
import { COMPROMISED_KEYS, configSchema, prepareDatabase, withDatabase } from '@ganglion/platform';
import { decodeBase64, encodeBase64, signingKeyFromSeed } from '@ganglion/protocol';
import type { Cluster } from '../../harness/cluster.ts';
import { ScriptedRoom } from '../../harness/scripted-room.ts';
import { usePeers, useReplicas } from './transport-context.ts';

const KNOWN = 'l/O9hxMVKB6Lg+3Hqf0FQQZhVESQcMzbPN1Cz2nM3og=';

/** Where a signature is needed, a key of the test's own is put on this process's list. */
export function compromisedKeysSuite(cluster: Cluster): void {
  const [replica, newPeer] = [useReplicas(), usePeers()];
  const listed: string[] = [];
  const compromise = (publicKey: Uint8Array) => {
    listed.push(encodeBase64(publicKey));
    COMPROMISED_KEYS.add(encodeBase64(publicKey));
  };
  afterEach(() => listed.splice(0).forEach((key) => COMPROMISED_KEYS.delete(key)));

  it.each(['published', 'stored'])('is no key for a request, if it is %s', async (where) => {
    const peer = await newPeer();
    const key = peer.newKey();
    const verify_keys = { ...peer.keyDocument().verify_keys, [key.keyId]: { key: KNOWN } };
    if (where === 'published') peer.on('GET', '/_matrix/key/v2/server', () => peer.keyDocument({ verify_keys }));
    else {
      const row = [Date.now() + 3_600_000, peer.serverName, key.keyId, Buffer.from(decodeBase64(KNOWN))];
      await cluster.sql('insert into server_keys values ($1, $1, 0, false, $2, $3, $4)', row);
    }
    const target = '/_matrix/federation/v1/publicRooms';
    const header = peer.authorization(cluster.serverName, 'GET', target, undefined, key);
    const { status, body } = await peer.request(cluster, 'GET', target, undefined, [header]);
    expect([status, body.error]).toEqual([401, expect.stringContaining('no current key')]);
    expect((await peer.request(cluster, 'GET', target)).status).toBe(200);
  });

  it.each(['published', 'stored'])('vouches for no event, if it is %s', async (where) => {
    const { peer, version, tip } = new ScriptedRoom(await newPeer());
    const verify = async () =>
      (await replica({ database_url: cluster.postgres.url })).get(EventVerifier).verify(version, [tip.pdu]);
    if (where === 'stored') expect(await verify()).toMatchObject([{ valid: true }]);
    compromise(peer.key.publicKey);
    expect(await verify()).toMatchObject([{ valid: false }]);
  });

  it('is not published as an old key of ours', async () => {
    const old_verify_keys = [{ key_id: 'ed25519:0', key: KNOWN, expired_ts: 5 }];
    const app = await replica({ server_name: cluster.serverName, database_url: cluster.postgres.url, old_verify_keys });
    expect((await app.get(PublishedKeys).document()).old_verify_keys).not.toHaveProperty(['ed25519:0']);
  });

  it('stops the start, from a file or from the database, until it is replaced', async () => {
    const start = (signing_key?: string) => {
      const given = { server_name: cluster.serverName, database_url: cluster.postgres.url, signing_key };
      const settings = configSchema.parse(given);
      return withDatabase(settings, async (db) => (await prepareDatabase(db, settings, migrations)).identity);
    };
    const seed = randomBytes(32);
    const file = `ed25519 leaked ${encodeBase64(seed)}`;
    await start(file);
    compromise(signingKeyFromSeed('', 'ed25519:leaked', seed).publicKey);
    expect(() => start(file)).toThrow('publicly known');
    await expect(start()).rejects.toThrow('publicly known');
    const { signingKey } = await start(`ed25519 sound ${encodeBase64(randomBytes(32))}\n${file}`);
    expect(signingKey.keyId).toBe('ed25519:sound');
  });
}
