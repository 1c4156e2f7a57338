import { randomBytes } from 'node:crypto';
import { migrations } from '@ganglion/maintenance';
import { FederationClient, ServerKeys } from '@ganglion/peers';
import { configSchema, jsonObject, prepareDatabase, withDatabase } from '@ganglion/platform';
import { encodeBase64, verifyJson } from '@ganglion/protocol';
import nacl from 'tweetnacl';
import type { Cluster } from '../../harness/cluster.ts';
import { until } from '../../harness/until.ts';
import { usePeers, useReplicas } from './transport-context.ts';

export function ownKeysSuite(cluster: Cluster): void {
  const [replica, newPeer] = [useReplicas(), usePeers()];
  const published = () => cluster.anonymous.get('/_matrix/key/v2/server');

  /** What every process does as it starts. */
  function startWith(signing_key?: string) {
    const settings = configSchema.parse({
      server_name: cluster.serverName,
      database_url: cluster.postgres.url,
      signing_key,
    });
    return withDatabase(settings, async (db) => (await prepareDatabase(db, settings, migrations)).identity);
  }

  it.each([
    ['server', { 'm.server': 'matrix.example.test:443' }],
    ['client', { 'm.homeserver': { base_url: 'https://matrix.example.test' } }],
    [
      'support',
      {
        contacts: [{ role: 'm.role.admin', matrix_id: '@admin:example.test' }],
        support_page: 'https://example.test/help',
      },
    ],
  ])('includes the well-known file %s, for any web page', async (name, expected) => {
    const { body, headers } = await cluster.anonymous.request('GET', `/.well-known/matrix/${name}`);
    expect([body, headers['access-control-allow-origin']]).toEqual([expected, '*']);
  });

  it('includes its name and version', async () => {
    expect(await cluster.anonymous.get('/_matrix/federation/v1/version')).toEqual({
      server: { name: 'Ganglion', version: expect.stringMatching(/^\d+\.\d+/) },
    });
  });

  it('is the key that verifies its requests', async () => {
    const [peer, path] = [await newPeer(), '/_matrix/federation/v1/test'];
    peer.on('PUT', path, ({ origin }) => ({ origin }));
    const client = (await replica({ server_name: cluster.serverName }, (await startWith()).signingKey)).get(
      FederationClient,
    );
    const request = {
      method: 'PUT',
      path,
      query: { a: "' é" },
      body: { '\u{1f600}': 1, '\uffff': 2 },
      schema: jsonObject,
    } as const;
    expect(await client.request(peer.serverName, request)).toEqual({ origin: cluster.serverName });
    await expect(client.request(peer.serverName, { ...request, unsigned: true })).rejects.toMatchObject({
      status: 401,
    });
  });

  it("changes to a key in Synapse's format on every replica, and keeps the earlier ones as old", async () => {
    const before = (await published()).verify_keys;
    const [seed, spare] = [randomBytes(32), randomBytes(32)];
    const publicKeyOf = (bytes: Buffer) => nacl.sign.keyPair.fromSeed(new Uint8Array(bytes)).publicKey;
    const file = `ed25519 a_new ${encodeBase64(seed)}\ned25519 a_spare ${encodeBase64(spare)}\n`;
    await Promise.all([startWith(file), startWith(file)]);

    const document = await until('the new key', async () => {
      const answer = await published();
      return 'ed25519:a_new' in answer.verify_keys && answer;
    });
    expect(document.verify_keys).toEqual({ 'ed25519:a_new': { key: encodeBase64(publicKeyOf(seed)) } });
    expect(document.old_verify_keys).toMatchObject({
      ...before,
      'ed25519:a_spare': { key: encodeBase64(publicKeyOf(spare)) },
    });
    expect(verifyJson(document, cluster.serverName, 'ed25519:a_new', publicKeyOf(seed))).toBe(true);

    expect((await startWith()).signingKey.keyId).toBe('ed25519:a_new');
    for (const name of ['a_new', 'a_spare']) {
      await expect(startWith(`ed25519 ${name} ${encodeBase64(randomBytes(32))}`)).rejects.toThrow('a new name');
    }

    const old_verify_keys = [{ key_id: 'ed25519:a_spare', key: encodeBase64(publicKeyOf(spare)), expired_ts: 5 }];
    const keys = (
      await replica({ server_name: cluster.serverName, database_url: cluster.postgres.url, old_verify_keys })
    ).get(ServerKeys);
    const own = await keys.of(cluster.serverName, { keyIds: ['ed25519:a_spare'], validAt: 0 });
    expect(own.get('ed25519:a_spare')).toMatchObject({ isOld: true, validUntilTs: 5 });
    expect(own.get(Object.keys(before)[0]!)).toMatchObject({ isOld: true });
  });
}
