import { PASSWORD, path, type Client } from '../../harness/client.ts';
import { crossSigningKeysFor, deviceKeysFor, publishDevice, queryKeys } from '../../harness/keys.ts';
import { until } from '../../harness/until.ts';
import type { Move } from './move.ts';

const ALGORITHM = 'signed_curve25519';
const DEHYDRATED = '/_matrix/client/unstable/org.matrix.msc3814.v1/dehydrated_device';

async function crossSign(owner: Client): Promise<ReturnType<typeof crossSigningKeysFor>> {
  const keys = crossSigningKeysFor(owner);
  await owner.post('/keys/device_signing/upload', keys.body);
  return keys;
}

const messagesIn = (response: any): unknown[] => response.to_device?.events.map((event: any) => event.content) ?? [];

export function encryption(move: Move): void {
  const { site, user } = move;

  move.it(
    'keeps devices and users verified, also of another server, and tells only the signer whom they met',
    async () => {
      const [alice, bob, remote] = await Promise.all([user(), user(), site.peer.user()]);
      const [device, own, bobs, remotes] = await Promise.all([
        publishDevice(alice),
        crossSign(alice),
        crossSign(bob),
        crossSign(remote),
        publishDevice(bob),
        publishDevice(remote),
      ]);
      const roomId = await alice.createRoom({}, bob);
      await remote.post(path`/join/${roomId}?via=${site.serverName}`);
      await until('the remote keys', async () => (await queryKeys(alice, remote)).master_keys[remote.userId]);
      const verified = ({ master, body }: typeof own) => ({
        [master.publicKey]: own.userSigning.sign(body.master_key),
      });
      const { failures } = await alice.post('/keys/signatures/upload', {
        [alice.userId]: {
          [alice.deviceId]: own.selfSigning.sign(device.keys),
          [own.master.publicKey]: device.pair.sign(own.body.master_key),
        },
        [bob.userId]: verified(bobs),
        [remote.userId]: verified(remotes),
      });
      expect(failures).toEqual({});
      const read = () => Promise.all([alice, bob].map((viewer) => queryKeys(viewer, alice, bob, remote)));
      const before = await read();
      expect(before[0].master_keys[remote.userId].signatures).toHaveProperty([alice.userId]);
      // Ganglion shows everyone the signatures that a user has put on their own master key.
      before[1].master_keys[alice.userId] = before[0].master_keys[alice.userId];
      return async () => expect(await read()).toEqual(before);
    },
  );

  move.it('keeps only the cross-signing keys that were uploaded last', async () => {
    const alice = await user();
    await crossSign(alice);
    const { body } = crossSigningKeysFor(alice);
    await alice.post('/keys/device_signing/upload', {
      ...body,
      auth: { type: 'm.login.password', identifier: { type: 'm.id.user', user: alice.userId }, password: PASSWORD },
    });
    return async () => {
      expect((await queryKeys(alice, alice)).master_keys).toEqual({ [alice.userId]: body.master_key });
      expect((await alice.get('/devices')).devices).toHaveLength(1);
    };
  });

  move.it('gives out the one-time keys that are left, oldest first, and then the fallback key', async () => {
    const [alice, bob, drained] = await Promise.all([user(), user(), user()]);
    const { pair } = await publishDevice(alice);
    const key = (id: string) => ({ [`${ALGORITHM}:${id}`]: pair.sign({ key: id }) });
    const claim = async ({ userId, deviceId }: Client) =>
      (await bob.post('/keys/claim', { one_time_keys: { [userId]: { [deviceId]: ALGORITHM } } })).one_time_keys[userId][
        deviceId
      ];
    for (const id of ['z', 'y', 'x']) await alice.post('/keys/upload', { one_time_keys: key(id) });
    for (const each of [alice, drained]) await each.post('/keys/upload', { fallback_keys: key('spare') });
    expect([await claim(alice), await claim(drained)]).toEqual([key('z'), key('spare')]);
    return async () => {
      expect(await alice.sync()).toMatchObject({
        device_one_time_keys_count: { [ALGORITHM]: 2 },
        device_unused_fallback_key_types: [ALGORITHM],
      });
      expect((await drained.sync()).device_unused_fallback_key_types).toEqual([]);
      await alice.post('/keys/upload', { one_time_keys: { ...key('x'), ...key('a') } });
      for (const id of ['y', 'x', 'a', 'spare']) expect(await claim(alice)).toEqual(key(id));
    };
  });

  move.it('keeps key backups, and uses no version again', async () => {
    const alice = await user();
    const create = async () =>
      (
        await alice.post('/room_keys/version', {
          algorithm: 'm.megolm_backup.v1.curve25519-aes-sha2',
          auth_data: { a: 1 },
        })
      ).version;
    const store = (version: string, count: number, room = '!room:example.test') => {
      const key = (n: number) => ({
        first_message_index: n,
        forwarded_count: 1,
        is_verified: n % 2 === 0,
        session_data: { n },
      });
      const sessions = Object.fromEntries(Array.from({ length: count }, (_, n) => [`session/${n}`, key(n)]));
      return alice.put(`/room_keys/keys?version=${version}`, { rooms: { [room]: { sessions } } });
    };
    const current = await create();
    await store(current, 1100);
    const deleted = await create();
    await store(deleted, 2);
    await alice.ok('DELETE', path`/room_keys/version/${deleted}`);
    const read = () =>
      Promise.all([alice.get('/room_keys/version'), alice.get('/room_keys/keys', { version: current })]);
    const before = await read();
    return async () => {
      expect(await read()).toEqual(before);
      expect(await store(current, 1, '!other:example.test')).toEqual({ count: 1101, etag: '2' });
      expect(await alice.outcome('GET', path`/room_keys/version/${deleted}`)).toBe('404 M_NOT_FOUND');
      expect(await create()).toBe('3');
      await alice.ok('DELETE', `/room_keys/keys?version=${current}`);
      const rows = await site.ganglion.sql('select sum(bytes)::int from key_backups where user_id = $1', [
        alice.userId,
      ]);
      expect(rows).toEqual([{ sum: 0 }]);
    };
  });

  move.it('delivers waiting to-device messages in order, but not those that the client has had', async () => {
    const [alice, bob] = await Promise.all([user(), user()]);
    await bob.sendToDevice(alice, { n: 1 });
    const { next_batch: since, ...first } = await alice.sync();
    expect(messagesIn(first)).toEqual([{ n: 1 }]);
    for (const n of [2, 3]) await bob.sendToDevice(alice, { n });
    return async () => {
      await bob.sendToDevice(alice, { n: 4 });
      expect(messagesIn(await alice.sync({ since }))).toEqual([{ n: 2 }, { n: 3 }, { n: 4 }]);
    };
  });

  move.it('does not deliver a to-device message again that its server repeats', async () => {
    const alice = await user();
    const send = (txnId: string, ...numbers: number[]) => {
      const { scripted } = move;
      const edus = numbers.map((n) => ({
        edu_type: 'm.direct_to_device',
        content: {
          sender: `@eve:${scripted.serverName}`,
          type: 'm.test',
          message_id: `id${n}`,
          messages: { [alice.userId]: { [alice.deviceId]: { n } } },
        },
      }));
      const body = { origin: scripted.serverName, origin_server_ts: Date.now(), pdus: [], edus };
      return scripted.request(site, 'PUT', `/_matrix/federation/v1/send/${txnId}`, body);
    };
    expect(await send('first', 1)).toMatchObject({ status: 200 });
    return async () => {
      await send('second', 1, 2);
      expect(messagesIn(await alice.sync())).toEqual([{ n: 1 }, { n: 2 }]);
    };
  });

  move.it('names a dehydrated device, and offers nobody its keys', async () => {
    const alice = await user();
    const { keys } = deviceKeysFor({ userId: alice.userId, deviceId: 'DRY' } as Client);
    await alice.put(DEHYDRATED, {
      device_id: 'DRY',
      initial_device_display_name: 'Dry',
      device_data: { algorithm: 'm.dehydration.v1.olm' },
      device_keys: keys,
    });
    expect((await queryKeys(alice, alice)).device_keys[alice.userId]).toHaveProperty('DRY');
    return async () => {
      expect((await queryKeys(alice, alice)).device_keys[alice.userId] ?? {}).toEqual({});
      expect(move.output).toContain('1 dehydrated device(s)');
    };
  });
}
