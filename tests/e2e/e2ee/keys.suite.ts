import { Client } from '../../harness/client.ts';
import { SERVER_NAME, type Cluster } from '../../harness/cluster.ts';
import { deviceKeysFor, publishDevice, queryKeys } from '../../harness/keys.ts';
import { until } from '../../harness/until.ts';

export function keysSuite(cluster: Cluster): void {
  const ALGORITHM = 'signed_curve25519';

  const keysNamed = (...names: (string | number)[]) =>
    Object.fromEntries(names.map((name) => [`${ALGORITHM}:${name}`, { key: `key ${name}`, signatures: {} }]));

  const upload = async (device: Client, body: object = {}): Promise<number> =>
    (await device.post('/keys/upload', body)).one_time_key_counts[ALGORITHM];

  /** The ID of the key that was handed out. */
  async function claim(claimant: Client, { userId, deviceId }: Client): Promise<string | undefined> {
    const answer = await claimant.post('/keys/claim', { one_time_keys: { [userId]: { [deviceId]: ALGORITHM } } });
    return Object.keys(answer.one_time_keys[userId]?.[deviceId] ?? {})[0]?.split(':')[1];
  }

  describe('identity keys', () => {
    it('are given back as uploaded, with the display name, for all devices or those named', async () => {
      const [alice, bob] = [await cluster.user(), await cluster.user()];
      const phone = await alice.newDevice({ initial_device_display_name: 'Phone' });
      await alice.newDevice();
      const { keys } = await publishDevice(alice);
      const phoneKeys = { ...deviceKeysFor(phone).keys, 'org.example': ['\0', 1.5] };
      await upload(phone, { device_keys: { ...phoneKeys, unsigned: { device_display_name: 'Forged' } } });

      const phoneView = { [phone.deviceId]: { ...phoneKeys, unsigned: { device_display_name: 'Phone' } } };
      expect((await queryKeys(bob, alice, bob)).device_keys).toEqual({
        [alice.userId]: { [alice.deviceId]: { ...keys, unsigned: {} }, ...phoneView },
        [bob.userId]: {},
      });
      const named = await bob.post('/keys/query', { device_keys: { [alice.userId]: [phone.deviceId, 'absent'] } });
      expect(named.device_keys).toEqual({ [alice.userId]: phoneView });
    });

    it('are announced when they change, and not when they are repeated', async () => {
      const alice = await cluster.user();
      const changedAt = async () =>
        (await cluster.sql('select position from device_list_changes where user_id = $1', [alice.userId]))[0].position;
      const before = await changedAt();
      const { keys } = await publishDevice(alice);
      const after = await changedAt();
      expect(Number(after)).toBeGreaterThan(Number(before));
      await upload(alice, { device_keys: keys, one_time_keys: keysNamed(1) });
      expect(await changedAt()).toBe(after);
    });

    it('go with the device, as do its other keys', async () => {
      const [alice, bob] = [await cluster.user(), await cluster.user()];
      await publishDevice(alice);
      await upload(alice, { one_time_keys: keysNamed(1), fallback_keys: keysNamed('f') });
      await alice.post('/logout');
      const again = await alice.newDevice({ device_id: alice.deviceId });
      expect((await queryKeys(bob, alice)).device_keys).toEqual({ [alice.userId]: {} });
      expect(await claim(bob, again)).toBeUndefined();
      expect(await upload(again)).toBe(0);
    });

    it('take the keys of the old identity with them when they are replaced', async () => {
      const alice = await cluster.user();
      await publishDevice(alice);
      await upload(alice, { one_time_keys: keysNamed(1, 2), fallback_keys: keysNamed('f') });
      const reused = { [`${ALGORITHM}:2`]: 'another key' };
      expect(await upload(alice, { device_keys: deviceKeysFor(alice).keys, one_time_keys: reused })).toBe(1);
      expect([await claim(alice, alice), await claim(alice, alice)]).toEqual(['2', undefined]);
    });
  });

  describe('one-time keys', () => {
    it('are handed out in the order of their upload, and counted alike on every replica', async () => {
      const [alice, bob] = [await cluster.user(), await cluster.user()];
      const counts = () => Promise.all(cluster.clientApis.map((replica) => upload(alice.via(replica))));
      expect(await counts()).toEqual([0, 0]);
      for (const names of [['c'], ['a', 'c'], ['b', 'a']]) await upload(alice, { one_time_keys: keysNamed(...names) });
      for (const [taken, name] of ['c', 'a', 'b'].entries()) {
        expect(await counts()).toEqual([3 - taken, 3 - taken]);
        expect(await claim(bob, alice)).toBe(name);
      }
      expect(await counts()).toEqual([0, 0]);
      expect(await claim(bob, alice)).toBeUndefined();
    });

    it('are each handed out once when replicas race', async () => {
      const [alice, bob] = [await cluster.user(), await cluster.user()];
      const names = Array.from({ length: 40 }, (_, n) => String(n));
      await upload(alice, { one_time_keys: keysNamed(...names) });
      const claims = Array.from({ length: 60 }, (_, n) => claim(bob.via(cluster.clientApis[n % 2]!), alice));
      expect((await Promise.all(claims)).filter((name) => name !== undefined).sort()).toEqual(names.sort());
    });

    it('do not come back when an upload is repeated after a claim', async () => {
      const alice = await cluster.user();
      await upload(alice, { one_time_keys: keysNamed(1, 2) });
      expect(await claim(alice, alice)).toBe('1');
      expect(await upload(alice, { one_time_keys: keysNamed(1, 2) })).toBe(1);
      expect([await claim(alice, alice), await claim(alice, alice)]).toEqual(['2', undefined]);
    });

    it('give way to the fallback key only when they have run out, which stays until it is replaced', async () => {
      const alice = await cluster.user();
      await upload(alice, { one_time_keys: keysNamed(1), fallback_keys: keysNamed('first') });
      for (const name of ['1', 'first', 'first']) expect(await claim(alice, alice)).toBe(name);
      await upload(alice, { fallback_keys: keysNamed('second') });
      expect(await claim(alice, alice)).toBe('second');
    });

    it('are claimed for several devices at once, by algorithm, whatever their names', async () => {
      const [alice, bob] = [await cluster.user(), await cluster.user()];
      const odd = await alice.newDevice({ device_id: '__proto__' });
      await upload(alice, { one_time_keys: keysNamed(1) });
      await upload(bob, { one_time_keys: keysNamed(2) });
      const uploaded = await odd.request('POST', '/keys/upload', { one_time_keys: { '__proto__:\0:x': '\0' } });
      expect(uploaded.text).toContain('"__proto__":1');
      const wanted = {
        [alice.userId]: { [alice.deviceId]: ALGORITHM, ['__proto__']: '__proto__', '\0': '\0' },
        [bob.userId]: { [bob.deviceId]: 'another' },
      };
      const claimed = (await bob.post('/keys/claim', { one_time_keys: wanted })).one_time_keys;
      expect(Object.keys(claimed)).toEqual([alice.userId]);
      expect(new Map(Object.entries(claimed[alice.userId]))).toEqual(
        new Map<string, object>([
          [alice.deviceId, keysNamed(1)],
          ['__proto__', { '__proto__:\0:x': '\0' }],
        ]),
      );
    });
  });

  describe('in sync', () => {
    const countsIn = (response: any) => [
      response.device_one_time_keys_count[ALGORITHM],
      response.device_unused_fallback_key_types,
    ];

    it('a claim wakes the device with its new counts, on every replica', async () => {
      const [alice, bob] = [await cluster.user(), await cluster.user()];
      const everywhere = () => Promise.all(cluster.syncs.map(async (sync) => countsIn(await alice.via(sync).sync())));
      await upload(alice, { one_time_keys: keysNamed(1), fallback_keys: keysNamed('f') });
      expect(await everywhere()).toEqual(Array(2).fill([1, [ALGORITHM]]));
      for (const expected of [
        [0, [ALGORITHM]],
        [0, []],
      ]) {
        const poll = alice.sync({ since: await alice.token(), timeout: 300_000, set_presence: 'offline' });
        await until('the long poll', async () => (await cluster.openPolls()) === 1);
        await claim(bob, alice);
        expect([countsIn(await poll), ...(await everywhere())]).toEqual(Array(3).fill(expected));
      }
      await upload(alice, { fallback_keys: keysNamed('f') });
      expect(await everywhere()).toEqual(Array(2).fill([0, []]));
      await upload(alice, { fallback_keys: keysNamed('g') });
      expect(await everywhere()).toEqual(Array(2).fill([0, [ALGORITHM]]));
    });

    it('counts are read once, until they change', async () => {
      const sync = cluster.syncs[0]!;
      const alice = (await cluster.user()).via(sync);
      const misses = () => sync.metric('ganglion_cache_lookups_total{cache="key_counts",result="miss"');
      const before = await misses();
      for (let turn = 0; turn < 3; turn++) await alice.sync();
      expect(await misses()).toBe(before + 1);
    });
  });

  it('lists other servers under failures, and still answers for its own users', async () => {
    const alice = await cluster.user();
    await upload(alice, { one_time_keys: keysNamed(1) });
    const nobody = `@nobody:${SERVER_NAME}`;
    const queried = await alice.post('/keys/query', { device_keys: { '@a:remote.test': [], [nobody]: [] } });
    expect([Object.keys(queried.failures), queried.device_keys]).toEqual([['remote.test'], { [nobody]: {} }]);
    const wanted = { '@a:remote.test': { A: ALGORITHM }, [alice.userId]: { [alice.deviceId]: ALGORITHM } };
    const claimed = await alice.post('/keys/claim', { one_time_keys: wanted });
    expect([claimed.failures, claimed.one_time_keys].map(Object.keys)).toEqual([['remote.test'], [alice.userId]]);
  });

  it('refuses a bad upload whole', async () => {
    const alice = await cluster.user();
    const { keys } = deviceKeysFor(alice);
    await upload(alice, { one_time_keys: keysNamed('held') });
    const algorithms = Object.fromEntries(Array.from({ length: 16 }, (_, n) => [`algorithm${n}:1`, 'key']));
    const refusals: [object, string][] = [
      [{ device_keys: { user_id: alice.userId, device_id: alice.deviceId } }, '400 M_BAD_JSON'],
      [{ device_keys: { ...keys, keys: { a: 1 } } }, '400 M_BAD_JSON'],
      [{ device_keys: { ...keys, padding: 'x'.repeat(20_000) } }, '400 M_BAD_JSON'],
      [{ device_keys: { ...keys, user_id: `@other:${SERVER_NAME}` } }, '400 M_INVALID_PARAM'],
      [{ device_keys: { ...keys, device_id: 'OTHER' } }, '400 M_INVALID_PARAM'],
      [{ one_time_keys: [] }, '400 M_BAD_JSON'],
      [{ one_time_keys: { unnamed: 'key' } }, '400 M_BAD_JSON'],
      [{ one_time_keys: { 'a:b': { signatures: {} } } }, '400 M_BAD_JSON'],
      [{ one_time_keys: { ...keysNamed('new'), [`${ALGORITHM}:held`]: 'another key' } }, '400 M_INVALID_PARAM'],
      [{ one_time_keys: keysNamed(...Array(1000).keys()) }, '413 M_TOO_LARGE'],
      [{ one_time_keys: algorithms }, '413 M_TOO_LARGE'],
      [{ fallback_keys: keysNamed(1, 2) }, '400 M_INVALID_PARAM'],
    ];
    for (const [fault, outcome] of refusals) {
      const body = { device_keys: keys, one_time_keys: keysNamed('new'), ...fault };
      expect([fault, await alice.outcome('POST', '/keys/upload', body)]).toEqual([fault, outcome]);
    }
    expect(await upload(alice)).toBe(1);
    expect((await queryKeys(alice, alice)).device_keys[alice.userId]).toEqual({});
  });

  it('refuses malformed queries and claims, and callers without a token', async () => {
    const alice = await cluster.user();
    const outcomes = await Promise.all([
      alice.outcome('POST', '/keys/query', {}),
      alice.outcome('POST', '/keys/query', { device_keys: { [alice.userId]: { A: true } } }),
      alice.outcome('POST', '/keys/query', '{"device_keys":{"__proto__":[]}}'),
      alice.outcome('POST', '/keys/claim', { one_time_keys: { [alice.userId]: { A: 1 } } }),
      new Client(cluster.url).outcome('POST', '/keys/claim', { one_time_keys: {} }),
    ]);
    expect(outcomes).toEqual(['400 M_MISSING_PARAM', ...Array(3).fill('400 M_BAD_JSON'), '401 M_MISSING_TOKEN']);
  });

  it('forgets a claimed key after a week, and no other', async () => {
    const alice = await cluster.user();
    await upload(alice, { one_time_keys: keysNamed('aged', 'recent', 'unclaimed') });
    expect([await claim(alice, alice), await claim(alice, alice)]).toEqual(['aged', 'recent']);
    await cluster.sql(`update one_time_keys set claimed_at = now() - interval '8 days' where key_id = 'aged'`);
    const held = () =>
      cluster.sql(`select key_id from one_time_keys where key_id in ('aged', 'recent', 'unclaimed') order by 1`);
    await cluster.housekeeping(async () => (await held()).length < 3);
    expect(await held()).toEqual([{ key_id: 'recent' }, { key_id: 'unclaimed' }]);
  });
}
