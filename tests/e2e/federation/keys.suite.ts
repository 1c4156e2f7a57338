import type { Cluster } from '../../harness/cluster.ts';
import { Client, path } from '../../harness/client.ts';
import { crossSigningKeysFor, deviceKeysFor, publishDevice, queryKeys } from '../../harness/keys.ts';
import { FEDERATION, usePeers } from './transactions.ts';

const ALGORITHM = 'signed_curve25519';

/** Between users who share no room. */
export function keysSuite(a: Cluster, b: Cluster): void {
  const newPeer = usePeers(a);

  it('queries devices and cross-signing keys, with display names only where they are allowed', async () => {
    const [alice, bob] = await Promise.all([a.user(), b.user()]);
    const [aliceKeys, bobKeys] = await Promise.all([publishDevice(alice), publishDevice(bob)]);
    for (const user of [alice, bob]) await user.put(path`/devices/${user.deviceId}`, { display_name: 'Phone' });
    const { body } = crossSigningKeysFor(alice);
    await alice.post('/keys/device_signing/upload', body);

    expect(await queryKeys(bob, alice, bob)).toMatchObject({
      device_keys: {
        [alice.userId]: { [alice.deviceId]: { ...aliceKeys.keys, unsigned: { device_display_name: 'Phone' } } },
      },
      master_keys: { [alice.userId]: body.master_key },
      self_signing_keys: { [alice.userId]: body.self_signing_key },
    });
    expect((await queryKeys(alice, bob)).device_keys).toEqual({
      [bob.userId]: { [bob.deviceId]: { ...bobKeys.keys, unsigned: {} } },
    });

    const peer = await newPeer();
    expect((await peer.request(a, 'GET', FEDERATION + path`/user/devices/${alice.userId}`)).body).toEqual({
      user_id: alice.userId,
      stream_id: expect.any(Number),
      devices: [{ device_id: alice.deviceId, device_display_name: 'Phone', keys: aliceKeys.keys }],
      master_key: body.master_key,
      self_signing_key: body.self_signing_key,
    });
    expect((await peer.request(a, 'GET', FEDERATION + path`/user/devices/${bob.userId}`)).status).toBe(400);
  });

  it('claims a one-time key once', async () => {
    const [alice, bob] = await Promise.all([a.user(), b.user()]);
    const key = { [`${ALGORITHM}:1`]: { key: 'k', signatures: {} } };
    await alice.post('/keys/upload', { one_time_keys: key });
    const claim = () => bob.post('/keys/claim', { one_time_keys: { [alice.userId]: { [alice.deviceId]: ALGORITHM } } });
    expect(await claim()).toEqual({ failures: {}, one_time_keys: { [alice.userId]: { [alice.deviceId]: key } } });
    expect(await claim()).toEqual({ failures: {}, one_time_keys: {} });
  });

  it("shows a signature on a remote user's master key to its signer alone", async () => {
    const [alice, carol, bob] = await Promise.all([a.user(), a.user(), b.user()]);
    const [hers, his] = [crossSigningKeysFor(alice), crossSigningKeysFor(bob)];
    await alice.post('/keys/device_signing/upload', hers.body);
    await bob.post('/keys/device_signing/upload', his.body);
    const signed = hers.userSigning.sign(his.body.master_key);
    const upload = { [bob.userId]: { [his.master.publicKey]: signed } };
    expect(await alice.post('/keys/signatures/upload', upload)).toEqual({ failures: {} });
    expect((await queryKeys(alice, bob)).master_keys).toEqual({ [bob.userId]: signed });
    expect((await queryKeys(carol, bob)).master_keys).toEqual({ [bob.userId]: his.body.master_key });
  });

  it('believes a server only about its own users, and lists one that is silent under failures', async () => {
    const [alice, liar, silent] = await Promise.all([a.user(), newPeer(), newPeer()]);
    const [eve, mute] = [`@eve:${liar.serverName}`, `@mute:${silent.serverName}`];
    const keysOf = (userId: string) => deviceKeysFor(new Client('', { user_id: userId, device_id: 'D' })).keys;
    const own = keysOf(eve);
    const forged = { [alice.userId]: { D: keysOf(alice.userId) } };
    liar.on('POST', `${FEDERATION}/user/keys/`, () => ({
      device_keys: { ...forged, [eve]: { D: own, E: own, F: 7 } },
      master_keys: { [eve]: crossSigningKeysFor(alice).body.master_key },
      one_time_keys: forged,
    }));
    silent.on('POST', `${FEDERATION}/user/keys/`, () => new Promise(() => undefined));

    const each = (value: object) => Object.fromEntries([alice.userId, eve, mute].map((userId) => [userId, value]));
    const [queried, claimed] = await Promise.all([
      alice.post('/keys/query', { device_keys: each([]), timeout: 2000 }),
      alice.post('/keys/claim', { one_time_keys: each({ D: ALGORITHM }), timeout: 2000 }),
    ]);
    expect([queried, claimed].map(({ failures }) => failures[silent.serverName].status)).toEqual([503, 503]);
    expect(claimed.one_time_keys).toEqual({});
    const patient = await alice.post('/keys/query', { device_keys: { [alice.userId]: [], [eve]: [] } });
    expect(patient.device_keys).toEqual({ [alice.userId]: {}, [eve]: { D: { ...own, unsigned: {} } } });
    expect(patient.master_keys).toEqual({});
  });
}
