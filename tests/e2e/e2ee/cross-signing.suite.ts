import { PASSWORD, type Client } from '../../harness/client.ts';
import type { Cluster } from '../../harness/cluster.ts';
import { crossSigningKeysFor, KeyPair, publishDevice, queryKeys } from '../../harness/keys.ts';

export function crossSigningSuite(cluster: Cluster): void {
  const UPLOAD = '/keys/device_signing/upload';

  const passwordAuth = (user: Client, session: string) => ({
    type: 'm.login.password',
    identifier: { type: 'm.id.user', user: user.userId },
    password: PASSWORD,
    session,
  });

  async function uploadWithPassword(user: Client, body: object): Promise<void> {
    const challenge = await user.request('POST', UPLOAD, body);
    expect(challenge).toMatchObject({ status: 401, body: { flows: [{ stages: ['m.login.password'] }] } });
    await user.post(UPLOAD, { ...body, auth: passwordAuth(user, challenge.body.session) });
  }

  /** A user with one device and all three keys. */
  async function crossSigningUser() {
    const client = await cluster.user();
    const keys = crossSigningKeysFor(client);
    await client.post(UPLOAD, keys.body);
    return { client, id: client.userId, device: await publishDevice(client), ...keys };
  }

  /** The error code for each key that failed. */
  async function uploadSignatures(signer: Client, body: object): Promise<Record<string, string>> {
    const { failures } = await signer.post('/keys/signatures/upload', body);
    const errors = Object.values<object>(failures).flatMap((byKey) => Object.entries(byKey));
    return Object.fromEntries(errors.map(([name, { errcode }]) => [name, errcode]));
  }

  /** The kinds of entry that an action adds to the log. */
  async function entriesOf(action: () => Promise<unknown>): Promise<string[]> {
    const [{ head }] = await cluster.sql('select max(position) as head from log');
    await action();
    return (await cluster.sql('select kind from log where position > $1 order by kind', [head])).map(
      ({ kind }) => kind,
    );
  }

  describe('cross-signing keys', () => {
    it('are shown to everyone, except the user-signing key', async () => {
      const [{ client, id, body }, bob] = [await crossSigningUser(), await cluster.user()];
      const shared = { master_keys: { [id]: body.master_key }, self_signing_keys: { [id]: body.self_signing_key } };
      expect(await queryKeys(client, client)).toMatchObject({
        ...shared,
        user_signing_keys: { [id]: body.user_signing_key },
      });
      const bobsView = await queryKeys(bob, client);
      expect(bobsView).toMatchObject(shared);
      expect(bobsView.user_signing_keys).toEqual({});
    });

    it('need the password for anything new, once there is a master key', async () => {
      const alice = await cluster.user();
      const { body } = crossSigningKeysFor(alice);
      expect(await entriesOf(() => alice.post(UPLOAD, { master_key: body.master_key }))).toEqual(['device_list']);
      await uploadWithPassword(alice, { self_signing_key: body.self_signing_key });
      await uploadWithPassword(alice, body);
      for (const repeat of [body, { user_signing_key: body.user_signing_key }, {}]) {
        expect(await entriesOf(() => alice.post(UPLOAD, repeat))).toEqual([]);
      }

      const { master_key } = crossSigningKeysFor(alice).body;
      await uploadWithPassword(alice, { master_key });
      const { master_keys, self_signing_keys, user_signing_keys } = await queryKeys(alice, alice);
      expect([master_keys, self_signing_keys, user_signing_keys]).toEqual([{ [alice.userId]: master_key }, {}, {}]);
    });

    it('do not take a session that was opened for other keys', async () => {
      const { client } = await crossSigningUser();
      const { session } = (await client.request('POST', UPLOAD, crossSigningKeysFor(client).body)).body;
      const other = { ...crossSigningKeysFor(client).body, auth: passwordAuth(client, session) };
      expect(await client.outcome('POST', UPLOAD, other)).toBe('403 M_FORBIDDEN');
    });

    it('are set without the password by only one of several racing first uploads', async () => {
      const alice = await cluster.user();
      const bodies = Array.from({ length: 6 }, () => crossSigningKeysFor(alice).body);
      const outcomes = await Promise.all(
        bodies.map((body, n) => alice.via(cluster.clientApis[n % 2]!).outcome('POST', UPLOAD, body)),
      );
      expect(outcomes.toSorted()).toEqual(['200', ...Array(5).fill('401')]);
      expect((await queryKeys(alice, alice)).master_keys[alice.userId]).toEqual(
        bodies[outcomes.indexOf('200')]!.master_key,
      );
    });

    it('are refused whole when one is malformed, unsigned or not their own', async () => {
      const [alice, bob] = [await cluster.user(), await cluster.user()];
      const { body, selfSigning } = crossSigningKeysFor(alice);
      const unsigned = selfSigning.asCrossSigningKey('self_signing');
      const refusals: [object, string][] = [
        [{ master_key: undefined }, '400 M_MISSING_PARAM'],
        [{ self_signing_key: unsigned }, '400 M_INVALID_SIGNATURE'],
        [{ self_signing_key: { ...body.self_signing_key, added: true } }, '400 M_INVALID_SIGNATURE'],
        [{ self_signing_key: body.user_signing_key }, '400 M_BAD_JSON'],
        [{ master_key: { ...body.master_key, keys: {} } }, '400 M_BAD_JSON'],
        [{ master_key: { ...body.master_key, keys: { 'ed25519:\0': '\0' } } }, '400 M_BAD_JSON'],
        [{ master_key: { ...body.master_key, user_id: bob.userId } }, '400 M_INVALID_PARAM'],
      ];
      for (const [fault, outcome] of refusals) {
        expect([fault, await alice.outcome('POST', UPLOAD, { ...body, ...fault })]).toEqual([fault, outcome]);
      }
      expect((await queryKeys(alice, alice, bob)).master_keys).toEqual({});
    });

    it('never share a name with a device', async () => {
      const alice = await cluster.user();
      const { body, master } = crossSigningKeysFor(alice);
      const namesake = await alice.newDevice({ device_id: master.publicKey });
      expect(await alice.outcome('POST', UPLOAD, body)).toBe('403 M_FORBIDDEN');
      await namesake.post('/logout');
      await alice.post(UPLOAD, body);
      await expect(alice.newDevice({ device_id: master.publicKey })).rejects.toThrow('403');
    });
  });

  describe('signatures', () => {
    it("on a user's own keys are announced and shown to everyone", async () => {
      const [alice, bob] = [await crossSigningUser(), await cluster.user()];
      const device = alice.selfSigning.sign(alice.device.keys);
      const master = alice.device.pair.sign(alice.body.master_key);
      const body = { [alice.id]: { [alice.client.deviceId]: device, [alice.master.publicKey]: master } };
      const upload = async () => expect(await uploadSignatures(alice.client, body)).toEqual({});
      expect(await entriesOf(upload)).toEqual(['device_list']);
      expect(await entriesOf(upload)).toEqual([]);
      const view = await queryKeys(bob, alice.client);
      expect(view.device_keys[alice.id][alice.client.deviceId]).toEqual({ ...device, unsigned: {} });
      expect(view.master_keys[alice.id]).toEqual(master);
    });

    it("on another user's master key are for the signer alone", async () => {
      const [alice, bob, carol] = [await crossSigningUser(), await crossSigningUser(), await cluster.user()];
      const signed = alice.userSigning.sign(bob.body.master_key);
      const body = { [bob.id]: { [bob.master.publicKey]: signed } };
      expect(await entriesOf(() => uploadSignatures(alice.client, body))).toEqual(['users_signed']);
      const views = await Promise.all([alice.client, bob.client, carol].map((viewer) => queryKeys(viewer, bob.client)));
      expect(views.map((view) => view.master_keys[bob.id])).toEqual([signed, bob.body.master_key, bob.body.master_key]);
    });

    it("on another user's master key reach the signer's sync, and nobody else's", async () => {
      const [alice, bob] = [await crossSigningUser(), await crossSigningUser()];
      await alice.client.createRoom({}, bob.client);
      const changedSince = async (user: Client, since: string) =>
        (await user.sync({ since })).device_lists?.changed ?? [];
      const [since, bobsSince] = [await alice.client.token(), await bob.client.token()];
      // One replica has Alice in its cache by now, and the other has not.
      expect(await changedSince(alice.client.via(cluster.syncs[0]!), since)).toEqual([]);
      await uploadSignatures(alice.client, {
        [bob.id]: { [bob.master.publicKey]: alice.userSigning.sign(bob.body.master_key) },
      });
      for (const sync of cluster.syncs) expect(await changedSince(alice.client.via(sync), since)).toEqual([bob.id]);
      expect(await changedSince(alice.client, await alice.client.token())).toEqual([]);
      expect(await changedSince(bob.client, bobsSince)).toEqual([]);
    });

    it('fail one by one when forged, on a changed or unknown key, or by the wrong key', async () => {
      const [alice, bob] = [await crossSigningUser(), await crossSigningUser()];
      const [forged, changed] = [await alice.client.newDevice(), await alice.client.newDevice()];
      const forger = Object.assign(new KeyPair(alice.id), { keyId: alice.selfSigning.keyId });
      const good = alice.selfSigning.sign(alice.device.keys);
      const failures = await uploadSignatures(alice.client, {
        [alice.id]: {
          [alice.client.deviceId]: good,
          [forged.deviceId]: forger.sign((await publishDevice(forged)).keys),
          [changed.deviceId]: alice.selfSigning.sign({ ...(await publishDevice(changed)).keys, algorithms: [] }),
          [alice.master.publicKey]: alice.userSigning.sign(alice.body.master_key),
          '\0': good,
        },
        [bob.id]: {
          [bob.master.publicKey]: alice.selfSigning.sign(bob.body.master_key),
          [bob.client.deviceId]: alice.userSigning.sign(bob.device.keys),
        },
      });
      expect(failures).toEqual({
        [forged.deviceId]: 'M_INVALID_SIGNATURE',
        [changed.deviceId]: 'M_INVALID_PARAM',
        [alice.master.publicKey]: 'M_INVALID_SIGNATURE',
        '\0': 'M_NOT_FOUND',
        [bob.master.publicKey]: 'M_INVALID_SIGNATURE',
        [bob.client.deviceId]: 'M_NOT_FOUND',
      });
      const devices = (await queryKeys(alice.client, alice.client)).device_keys[alice.id];
      const signedDevices = Object.keys(devices).filter(
        (id) => alice.selfSigning.keyId in devices[id].signatures[alice.id],
      );
      expect(signedDevices).toEqual([alice.client.deviceId]);
    });

    it('go when the key that they are on, or by, is replaced', async () => {
      const [alice, bob] = [await crossSigningUser(), await crossSigningUser()];
      const phone = await alice.client.newDevice();
      const phoneKeys = (await publishDevice(phone)).keys;
      const failures = await uploadSignatures(alice.client, {
        [alice.id]: {
          [alice.client.deviceId]: alice.selfSigning.sign(alice.device.keys),
          [phone.deviceId]: alice.selfSigning.sign(phoneKeys),
        },
        [bob.id]: { [bob.master.publicKey]: alice.userSigning.sign(bob.body.master_key) },
      });
      expect(failures).toEqual({});

      const replaced = await publishDevice(alice.client);
      const bobsNew = crossSigningKeysFor(bob.client).body;
      await uploadWithPassword(bob.client, bobsNew);
      const view = await queryKeys(alice.client, alice.client, bob.client);
      expect(view.device_keys[alice.id][alice.client.deviceId].signatures).toEqual(replaced.keys.signatures);
      expect(view.device_keys[alice.id][phone.deviceId].signatures).not.toEqual(phoneKeys.signatures);
      expect(view.master_keys[bob.id]).toEqual(bobsNew.master_key);

      const self_signing_key = alice.master.sign(new KeyPair(alice.id).asCrossSigningKey('self_signing'));
      await uploadWithPassword(alice.client, { self_signing_key });
      const later = await queryKeys(alice.client, alice.client);
      expect(later.device_keys[alice.id][phone.deviceId].signatures).toEqual(phoneKeys.signatures);
      expect(later.user_signing_keys[alice.id]).toEqual(alice.body.user_signing_key);
    });
  });

  it("deletes a user's keys, signatures and backups with the account", async () => {
    const [alice, bob] = [await crossSigningUser(), await crossSigningUser()];
    await uploadSignatures(alice.client, {
      [bob.id]: { [bob.master.publicKey]: alice.userSigning.sign(bob.body.master_key) },
    });
    const { version } = await alice.client.post('/room_keys/version', { algorithm: 'any', auth_data: {} });
    const key = { is_verified: true, first_message_index: 0, forwarded_count: 0, session_data: {} };
    await alice.client.put(`/room_keys/keys/!room:example.test/session?version=${version}`, key);
    const rowsLeft = async () => {
      const tables = ['key_signatures where signer = $1', 'key_backups where user_id = $1', 'room_keys'];
      const counts = tables.map((table) => `select count(*)::int from ${table}`);
      return (await cluster.sql(counts.join(' union all '), [alice.id])).map(({ count }) => count);
    };
    expect(await rowsLeft()).toEqual([1, 1, 1]);

    const { session } = (await alice.client.request('POST', '/account/deactivate', {})).body;
    await alice.client.post('/account/deactivate', { auth: passwordAuth(alice.client, session) });
    const { device_keys, master_keys, self_signing_keys } = await queryKeys(bob.client, alice.client);
    expect([device_keys, master_keys, self_signing_keys]).toEqual([{ [alice.id]: {} }, {}, {}]);
    expect(await rowsLeft()).toEqual([0, 0, 0]);
  });
}
